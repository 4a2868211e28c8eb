"""How values vary between runs: the ranges of a sweep, the space of a fit, priors, and fitted draws."""
