about: Halting the spread (Table 2, Figures 7 and 8)
extends: baseline.yaml
sweep:
  interventions.distancing.set.p: [0, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 1]
