about: The lockdown rate (Figures 17 and 18)
extends: baseline.yaml
sweep:
  parameters.theta: [0, 0.05, 0.1, 0.3]
