"""Checking every number and name of a scenario against its model."""
