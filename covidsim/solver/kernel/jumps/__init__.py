"""The kernel's steppers for stochastic runs.

The methods: events (Gillespie's) and leaps, which build on flows and watches.
The means:   randomness (Philox), binomial (its quantiles) and elementary (logarithms and the like, in all lanes).
"""
