about: The peak in Quebec by the length of distancing (Figure 6)
extends: quebec.yaml
days: 1500                   # long enough for the wave that follows the longest distancing
sweep:
  parameters.theta: [0.2, 0.4, 0.6, 0.8]
  interventions.distancing.duration: {from: 0, to: 600, step: 5}
