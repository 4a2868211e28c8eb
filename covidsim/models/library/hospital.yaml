# The defaults are round numbers for illustration, and are of no one disease or place.
version: 1
name: hospital
about: SEIR with hospital admissions, a ward and intensive care
compartments: [S, E, I, H, C, R, D]
infected: [E, I]
parameters:
  beta: {default: 0.4, min: 0, unit: 1/day, about: transmission rate}
  onset: {default: 1/3, min: 0, unit: 1/day, about: rate of becoming infectious}
  recovery: {default: 1/5, min: 0, unit: 1/day, about: rate of ceasing to be infectious}
  admitted_share: {default: 0.02, min: 0, max: 1, about: share of infections that are admitted}
  ward_stay: {default: 7, min: 0.1, unit: days, about: mean stay on the ward}
  icu_share: {default: 0.15, min: 0, max: 1, about: share of ward patients who go on to intensive care}
  icu_stay: {default: 10, min: 0.1, unit: days, about: mean stay in intensive care}
  ward_fatality: {default: 0.03, min: 0, max: 1, about: share of the other ward patients who die}
  icu_fatality: {default: 0.3, min: 0, max: 1, about: share of patients in intensive care who die}
  waning: {default: 0, min: 0, unit: 1/day, about: rate of losing immunity}
  p: {default: 0, min: 0, max: 1, control: true, about: share of contacts removed by distancing}
define:
  discharge: (1 - icu_share) * H / ward_stay
flows:
  - {name: infection, from: S, to: E, rate: (1 - p) * beta * S * mix(I / N), infection: true}
  - {name: symptoms, from: E, to: I, rate: onset * E}
  - {name: admission, from: I, to: H, rate: admitted_share * recovery * I}
  - {from: I, to: R, rate: (1 - admitted_share) * recovery * I}
  - {name: transfer, from: H, to: C, rate: icu_share * H / ward_stay}
  - {from: H, to: R, rate: (1 - ward_fatality) * discharge}
  - {from: H, to: D, rate: ward_fatality * discharge}
  - {from: C, to: R, rate: (1 - icu_fatality) * C / icu_stay}
  - {from: C, to: D, rate: icu_fatality * C / icu_stay}
  - {from: R, to: S, rate: waning * R}
outputs:
  cases: cumulative(symptoms)
  admitted: cumulative(admission)
  icu_admitted: cumulative(transfer)
  beds: H + C
