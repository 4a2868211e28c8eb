about: A daily refit and forecast of four provinces, from JHU's last eight weeks
model: seird
data: jhu/2021-05-30
regions: [Ontario, Quebec, Alberta, British Columbia]
days: 84
parameters: {gamma: 0.25, alpha: 0.2}
fit:
  last: 56                   # days; the model starts then, and its transmission absorbs earlier immunity
  free:
    parameters.beta: [0.02, 2]
    parameters.delta: [0.00001, 0.1]
    initial.I: [0.001, 1e7]
  tie: {initial.E: I * alpha / gamma}
  changing:
    parameters.beta: {every: 14}
  draws: 100
