"""Rt, forecasts of weekly cases and deaths, and their scores."""
