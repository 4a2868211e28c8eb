"""Correcting the artefacts of reporting, such as backlogs and an incomplete last report."""

from covidsim.surveillance.cleaning.steps import clean

__all__ = ["clean"]
