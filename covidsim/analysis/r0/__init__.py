"""The `r0` command: reproduction numbers, thresholds, equilibria and the formula."""
