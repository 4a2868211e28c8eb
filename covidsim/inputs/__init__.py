"""Reading what people write: text, YAML, numbers and dates."""
