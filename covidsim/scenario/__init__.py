"""From YAML to a checked Scenario, and from a Scenario to batches for the solver."""
