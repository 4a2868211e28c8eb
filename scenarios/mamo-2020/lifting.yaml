about: Lifting a lockdown (Figures 19 and 20)
extends: baseline.yaml
parameters: {theta: 0.4}
sweep:
  parameters.theta0: [0, 0.05, 0.1, 0.7]
