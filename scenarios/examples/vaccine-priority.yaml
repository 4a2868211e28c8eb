about: Whom to vaccinate first in Ontario, and how many a day
# The contacts are those of Mistry and others 2021. The sizes are rounded. Every rate and day is illustrative, and so
# is the vaccine: one dose protects fully and at once, and only the susceptible are given one.
model:
  name: seirdv
  compartments: [S, E, I, R, D, V]
  infected: [E, I]
  parameters:
    beta: {default: 0.03, min: 0, about: chance of transmission in one contact}
    onset: {default: 0.25, min: 0, unit: 1/day}
    removal: {default: 0.2, min: 0, unit: 1/day}
    fatality: {default: 0.01, min: 0, max: 1, about: share of the infected who die}
  flows:
    - {name: infection, from: S, to: E, rate: beta * S * mix(I / N), infection: true}
    - {from: E, to: I, rate: onset * E}
    - {from: I, to: R, rate: (1 - fatality) * removal * I}
    - {from: I, to: D, rate: fatality * removal * I}
  outputs:
    cases: cumulative(infection)
province: Ontario
days: 500
strata:
  age:
    groups: [0-19, 20-64, 65+]
    sizes: [3_100_000, 8_900_000, 2_570_000]
    contacts: mistry/Ontario
parameters:
  r0: 1.6
  fatality: {0-19: 0.002%, 20-64: 0.2%, 65+: 5%}
initial: {I: 2_000}
interventions:
  rollout:
    start: 10
    move: {from: S, to: V, per_day: 50_000, order: [65+, 20-64, 0-19], up_to: 80%}
metrics:
  deaths: {final: D}
  cases: {final: cases}

sweep:
  interventions.rollout.move.order: [[65+, 20-64, 0-19], [20-64, 65+, 0-19], [0-19, 20-64, 65+]]
  interventions.rollout.move.per_day: {from: 0, to: 150_000, step: 2_500}

plan:
  vary: {interventions.rollout.move.per_day: [0, 300_000]}
  minimize: interventions.rollout.move.per_day
  subject_to: {deaths: {max: 10_000}}
