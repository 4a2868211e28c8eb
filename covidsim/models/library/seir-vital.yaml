version: 1
name: seir-vital
about: SEIR with births, deaths and distancing p (Yawney and Gadsden 2020, equations 18 to 35)
compartments: [S, E, I, R, D]
infected: [E, I]
living: [S, E, I, R]
parameters:
  beta: {default: 0.53, min: 0, unit: 1/day, about: transmission rate}
  alpha: {default: 0.2, min: 0, unit: 1/day, about: rate of becoming infectious}
  gamma: {default: 0.2, min: 0, unit: 1/day, about: recovery rate}
  a: {default: 0.0027, min: 0, unit: 1/day, about: death rate of the infectious}
  b: {default: 4.92985e-5, min: 0, unit: 1/day, about: birth rate}
  d: {default: 2.07234e-5, min: 0, unit: 1/day, about: natural death rate}
  p: {default: 0, min: 0, max: 1, control: true, about: share of contacts removed by distancing}
define:
  alive: S + E + I + R
flows:
  - {name: infection, from: S, to: E, rate: (1 - p) * beta * S * mix(I / alive), infection: true}
  - {name: onset, from: E, to: I, rate: alpha * E}
  - {name: recovery, from: I, to: R, rate: gamma * I}
  - {name: death, from: I, to: D, rate: a * I}
  - {name: birth, to: S, rate: b * alive}
  - {from: S, rate: d * S}
  - {from: E, rate: d * E}
  - {from: I, rate: d * I}
  - {from: R, rate: d * R}
outputs:
  cases: cumulative(onset)
