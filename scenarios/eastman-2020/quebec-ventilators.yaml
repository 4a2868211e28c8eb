about: Ventilator demand in Quebec (Figure 5)
extends: quebec.yaml
capacity:
  # The paper gives no date for the new ventilators; here they arrive over six months.
  ventilators: {limit: 2970, add: 30_000, shared_with: Canada, start: 2020-04-17, duration: 182}
metrics:
  peak_ventilators: {peak: ventilators}
  days_over_capacity: {days_over_capacity: ventilators}
sweep:
  parameters.theta: [0.2, 0.4, 0.6, 0.8]
  interventions.distancing.duration: [0, 91, 182]
