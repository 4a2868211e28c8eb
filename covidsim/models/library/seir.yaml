version: 1
name: seir
about: SEIR with optional turnover (Yawney and Gadsden 2020, equations 1 and 4 to 6)
compartments: [S, E, I, R]
infected: [E, I]
parameters:
  beta: {default: 0.5, min: 0, unit: 1/day, about: transmission rate}
  alpha: {default: 0.2, min: 0, unit: 1/day, about: rate of becoming infectious}
  gamma: {default: 0.2, min: 0, unit: 1/day, about: recovery rate}
  d: {default: 0, min: 0, unit: 1/day, about: birth and natural death rate}
  p: {default: 0, min: 0, max: 1, control: true, about: share of contacts removed by distancing}
flows:
  - {name: infection, from: S, to: E, rate: (1 - p) * beta * S * mix(I / N), infection: true}
  - {name: onset, from: E, to: I, rate: alpha * E}
  - {name: recovery, from: I, to: R, rate: gamma * I}
  - {name: birth, to: S, rate: d * N}
  - {from: S, rate: d * S}
  - {from: E, rate: d * E}
  - {from: I, rate: d * I}
  - {from: R, rate: d * R}
outputs:
  cases: cumulative(onset)
