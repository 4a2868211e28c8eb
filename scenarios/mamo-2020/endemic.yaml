about: R0 = 3.813, from several starts (Figures 12 and 13)
extends: baseline.yaml
days: 600
parameters: {beta: 0.6}      # the text says 0.8, which cannot give this R0
sweep:
  initial.E: [0.001, 0.3]
  initial.I: [0.001, 0.2]
