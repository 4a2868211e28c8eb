"""The kernel's steppers for stochastic runs.

The methods: events (Gillespie's), leaps and binomial, which build on flows and watches.
The means:   randomness (Philox), quantiles (of the binomial) and elementary (logarithms and the like, in all lanes).
"""
