# The paper gives no values for kappa, eta, lockdown_efficacy, tau1 and tau2.
# docs/reproduction.md says which of its numbers the defaults were calibrated to.
version: 1
name: sleaiqrd
about: Lockdown and quarantine (Mamo 2020, system 1)
compartments: [S, L, E, A, I, Q, R, D]
infected: [E, A, I, Q]
parameters:
  beta: {default: 0.5, min: 0, unit: 1/day, about: transmission rate}
  sigma: {default: 0.1923, min: 0, unit: 1/day, about: rate of becoming infectious}
  gamma: {default: 0.0714, min: 0, unit: 1/day, about: rate of recovery or death}
  mu: {default: 0.01, min: 0, unit: 1/day, about: birth and natural death rate}
  kappa: {default: 0.5, min: 0, max: 1, about: share of infections with symptoms}
  eta: {default: 0.0884, min: 0, about: infectiousness without symptoms relative to with}
  theta: {default: 0, min: 0, unit: 1/day, about: lockdown rate}
  theta0: {default: 0, min: 0, unit: 1/day, about: rate of leaving lockdown}
  lockdown_efficacy: {default: 0.117, min: 0, max: 1, about: share of lockdown orders obeyed}
  quarantine_rate: {default: 0, min: 0, unit: 1/day, about: quarantine rate of the exposed}
  psi: {default: 0, min: 0, unit: 1/day, about: isolation rate without symptoms}
  alpha: {default: 0, min: 0, unit: 1/day, about: isolation rate with symptoms}
  tau1: {default: 0.96, min: 0, max: 1, about: share of the symptomatic who recover}
  tau2: {default: 0.98, min: 0, max: 1, about: share of the quarantined who recover}
flows:
  - {name: infection, from: S, to: E, rate: beta * S * mix((I + eta * A) / N), infection: true}
  - {name: lockdown, from: S, to: L, rate: lockdown_efficacy * theta * S}
  - {name: lifting, from: L, to: S, rate: theta0 * L}
  - {name: silent_onset, from: E, to: A, rate: (1 - kappa) * sigma * E}
  - {name: onset, from: E, to: I, rate: kappa * sigma * E}
  - {name: quarantine, from: E, to: Q, rate: quarantine_rate * E}
  - {from: A, to: Q, rate: psi * A}
  - {from: I, to: Q, rate: alpha * I}
  - {from: A, to: R, rate: gamma * A}
  - {from: I, to: R, rate: tau1 * gamma * I}
  - {from: Q, to: R, rate: tau2 * gamma * Q}
  - {name: death, from: I, to: D, rate: (1 - tau1) * gamma * I}
  - {name: quarantined_death, from: Q, to: D, rate: (1 - tau2) * gamma * Q}
  - {name: birth, to: S, rate: mu * N}
  - {from: S, rate: mu * S}
  - {from: L, rate: mu * L}
  - {from: E, rate: mu * E}
  - {from: A, rate: mu * A}
  - {from: I, rate: mu * I}
  - {from: Q, rate: mu * Q}
  - {from: R, rate: mu * R}
  - {from: D, rate: mu * D}
outputs:
  contagious: A + I
  cases: cumulative(onset)
  deaths: cumulative(death) + cumulative(quarantined_death)   # D itself drains at the rate mu
