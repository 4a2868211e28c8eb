"""Reading the groups of a scenario's `strata`: their labels, sizes and contact matrices."""
