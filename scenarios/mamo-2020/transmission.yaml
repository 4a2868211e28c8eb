about: The transmission rate (Figures 14 to 16)
extends: baseline.yaml
sweep:
  parameters.beta: [0.1, 0.2, 0.35, 0.85]
