"""Fitting a scenario to counts: what is observed, what is free, the loss, the search and the uncertainty."""
