"""Sizes past which input is refused. docs/data.md lists them for users."""

YAML_BYTES = 5_000_000
YAML_DEPTH = 30
YAML_VALUES = 100_000  # counted after aliases are expanded
EXTENDS_DEPTH = 20
EXPRESSION_LENGTH = 5_000
EXPRESSION_DEPTH = 100
COMPARTMENTS = 200
STATES = 5_000  # compartments times cells
REPEATS = 10_000  # of one intervention
FLOWS = 2_000
INTERVENTIONS = 500  # together with the dates in `changes`
DAYS = 36_525
FIXED_STEPS = 2_000_000
SWEEP_RUNS = 100_000_000
SAMPLED_RUNS = 2_000_000  # these are held in memory
DRAWS = 10_000
STOCHASTIC_RUNS = 10_000_000
EVENTS = 200_000_000  # in one run by chance
DATA_BYTES = 500_000_000  # after decompression
DATA_LINE_BYTES = 1_000_000
DATA_ROWS = 20_000_000
DATA_SERIES = 1_000
DATA_REGIONS = 50_000
JSON_BYTES = 200_000_000
WORKBOOK_BYTES = 100_000_000  # after decompression
SWITCHES = 1_000  # of triggered interventions, in one run
