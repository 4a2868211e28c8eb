version: 1
name: lockdown-sir
about: SIR with lockdown and isolation (Ghosh and others 2020, equations 2 to 4)
compartments: [S, I, R]
infected: [I]
transmission: r
parameters:
  r: {default: 0.5, min: 0, unit: 1/day, about: transmission rate}
  a: {default: 0.1, min: 0, unit: 1/day, about: rate of recovery or death}
  alpha: {default: 0, min: 0, max: 1, unit: 1/day, about: lockdown rate of the susceptible}
  mu: {default: 0, min: 0, max: 1, unit: 1/day, about: isolation rate of the infectious}
  lambda: {default: 0, min: 0, unit: 1/day, about: births as a share of the population}
flows:
  - {name: infection, from: S, to: I, rate: r * (1 - alpha) * (1 - mu) * S * mix(I / N), infection: true}
  - {name: removal, from: I, to: R, rate: (a + mu) * I}
  - {name: lockdown, from: S, to: R, rate: alpha * S}
  - {name: birth, to: S, rate: lambda * N}
outputs:
  cases: cumulative(infection)
