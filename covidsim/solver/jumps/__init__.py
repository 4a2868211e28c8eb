"""Stochastic runs: whole people, who move in random jumps. docs/chance.md describes the methods.

Here are what the kernel's version and the NumPy version share (scheme, failure_causes), and the NumPy version itself
(philox, and the files named plain). Both draw the same random numbers, so the tests compare them run by run.
"""
