"""The `pooled` method: one regression for all regions, which starts from what other seasons have shown."""
