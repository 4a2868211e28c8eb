"""A fit with priors.

What is sampled:  target (the prior times the likelihood), its coordinates, and laplace (a first approximation).
How:              sampler (tempering, then chains), moves, and for their proposals mixture and straightening.
Afterwards:       convergence (R-hat and effective sample size), learning (prior against posterior), modes and
                  mode_summary (whether there are several), and summary.
"""
