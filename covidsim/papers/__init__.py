"""The four papers: one module each, on the same scenarios, analyses and charts that users have."""
