version: 1
name: two-type-sir
about: SIR with detected and undetected infections (Ghosh and others 2020, equations 28 and 29)
compartments: [S, I1, I2, R]
infected: [I1, I2]
transmission: contact
parameters:
  r1: {default: 0.2, min: 0, unit: 1/day, about: transmission rate of the detected}
  r2: {default: 0.4, min: 0, unit: 1/day, about: transmission rate of the undetected}
  a1: {default: 0.1, min: 0, unit: 1/day, about: removal rate of the detected}
  a2: {default: 0.1, min: 0, unit: 1/day, about: removal rate of the undetected}
  p1: {default: 0.8, min: 0, max: 1, about: share of infections that are detected}
  contact: {default: 1, min: 0, about: contacts relative to normal}
define:
  force: contact * mix((r1 * I1 + r2 * I2) / N)
flows:
  - {name: detected, from: S, to: I1, rate: p1 * force * S, infection: true}
  - {name: undetected, from: S, to: I2, rate: (1 - p1) * force * S, infection: true}
  - {from: I1, to: R, rate: a1 * I1}
  - {from: I2, to: R, rate: a2 * I2}
split:
  I: {I1: p1, I2: 1 - p1}
outputs:
  I: I1 + I2
  cases: cumulative(detected)
