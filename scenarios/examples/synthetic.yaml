about: A fit to the bundled synthetic outbreak, which needs no download
model: seird
data: synthetic              # made with beta 0.6, delta 0.003, 20 people infected, and a scale of 0.3
start: 2020-03-01
days: 365
parameters: {gamma: 0.2, alpha: 0.15}
initial: {I: 10}
interventions:
  distancing: {start: 2020-04-05, duration: 120, scale: {beta: 0.5}}
fit:
  observe: {confirmed: cases, deaths: D}
  free:
    parameters.beta: [0.1, 2]
    parameters.delta: [0.0001, 0.05]
    initial.I: [0.1, 1000]
    interventions.distancing.scale.beta: [0, 1]
sweep:
  interventions.distancing.duration: {from: 60, to: 300, step: 10}
