"""Compiling a scenario for the solver, and reading its metrics from the answer."""
