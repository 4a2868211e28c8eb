version: 1
name: sir
about: SIR with optional turnover (Yawney and Gadsden 2020, equations 1 to 3)
compartments: [S, I, R]
infected: [I]
parameters:
  beta: {default: 0.5, min: 0, unit: 1/day, about: transmission rate}
  alpha: {default: 0.2, min: 0, unit: 1/day, about: recovery rate}
  d: {default: 0, min: 0, unit: 1/day, about: birth and natural death rate}
  p: {default: 0, min: 0, max: 1, control: true, about: share of contacts removed by distancing}
flows:
  - {name: infection, from: S, to: I, rate: (1 - p) * beta * S * mix(I / N), infection: true}
  - {name: recovery, from: I, to: R, rate: alpha * I}
  - {name: birth, to: S, rate: d * N}
  - {from: S, rate: d * S}
  - {from: I, rate: d * I}
  - {from: R, rate: d * R}
outputs:
  cases: cumulative(infection)
