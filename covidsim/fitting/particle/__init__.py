"""Fitting by a particle filter: the likelihood, a posterior of the free values, and the states given the data."""
