version: 1
name: seird
about: SEIR with deaths (Eastman and others 2020, system A.1)
compartments: [S, E, I, R, D]
infected: [E, I]
parameters:
  beta: {default: 0.5, min: 0, unit: 1/day, about: transmission rate}
  gamma: {default: 0.2, min: 0, unit: 1/day, about: rate of becoming infectious}
  alpha: {default: 0.1, min: 0, unit: 1/day, about: recovery rate}
  delta: {default: 0.005, min: 0, unit: 1/day, about: death rate of the infectious}
define:
  force: beta * mix(I / N)
flows:
  - {name: infection, from: S, to: E, rate: force * S, infection: true}
  - {name: onset, from: E, to: I, rate: gamma * E}
  - {name: recovery, from: I, to: R, rate: alpha * I}
  - {name: death, from: I, to: D, rate: delta * I}
outputs:
  ventilators: 0.061 * I
  cases: cumulative(onset)
