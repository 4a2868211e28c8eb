about: A change of distancing on day 180 (Figure 9)
extends: baseline.yaml
days: 730
interventions:
  distancing: {set: {p: 0.7}}
  reopening: {start: 180, set: {p: 0.6}}
metrics: {disease_free_day: null}
sweep:
  interventions.reopening.set.p: [0.6, 0.65, 0.7, 0.75, 0.8]
