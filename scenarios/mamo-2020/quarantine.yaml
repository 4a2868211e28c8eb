about: Quarantine of the exposed (Figures 21 to 23)
extends: baseline.yaml
# The text says theta = 0.4, but its R0 of 3.18 needs theta = 0.
sweep:
  parameters.quarantine_rate: [0, 0.1, 0.2, 0.6]
