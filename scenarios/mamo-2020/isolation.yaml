about: Isolation of those with symptoms (Figures 24 to 26)
extends: baseline.yaml
sweep:
  parameters.alpha: [0, 0.1, 0.3, 0.5]
