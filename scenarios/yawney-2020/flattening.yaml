about: Flattening the curve (Table 1, Figures 5 and 6)
extends: baseline.yaml
sweep:
  interventions.distancing.set.p: [0, 0.15, 0.25, 0.35, 0.45, 0.55]
