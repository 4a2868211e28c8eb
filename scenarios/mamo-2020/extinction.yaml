about: R0 = 0.6355, from several starts (Figures 10 and 11)
extends: baseline.yaml
days: 600
parameters: {beta: 0.1}      # the text says 0.05, which cannot give this R0
initial: {E: 0.05, A: 0.02, I: 0.03}
sweep:
  initial.E: [0.05, 0.3]
  initial.I: [0.03, 0.2]
