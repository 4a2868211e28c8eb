"""From a YAML document to a Scenario, and the files and data that it names."""
