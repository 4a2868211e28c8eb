"""Forecast hubs in the hubverse format: their rounds, a file to submit, and the other models in them."""
