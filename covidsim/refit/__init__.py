"""The scheduled refit and its store."""
