# The defaults are round numbers for illustration. For the days of the year to hold, day 0 must be a 1 January.
version: 1
name: seasonal
about: SEIR with seasons, waning immunity, imported infections and admissions
compartments: [S, E, I, R]
infected: [E, I]
parameters:
  beta: {default: 0.5, min: 0, unit: 1/day, about: transmission rate without seasons}
  onset: {default: 1/2, min: 0, unit: 1/day, about: rate of becoming infectious}
  recovery: {default: 1/3, min: 0, unit: 1/day, about: rate of ceasing to be infectious}
  waning: {default: 1/365, min: 0, unit: 1/day, about: rate of losing immunity}
  imported: {default: 1e-6, min: 0, unit: 1/day, about: rate at which a susceptible person is infected elsewhere}
  admitted_share: {default: 0.005, min: 0, max: 1, about: share of infections that are admitted}
  yearly: {default: 0.2, min: 0, about: amplitude of the yearly wave in the logarithm of transmission}
  yearly_peak: {default: 0, unit: days, about: day of the year on which that wave is highest}
  half_yearly: {default: 0, min: 0, about: amplitude of a wave that comes twice a year}
  half_yearly_peak: {default: 0, unit: days, about: day of the year on which that wave is highest}
  holidays: {default: 0, about: rise of the logarithm of transmission before the holidays and fall after them}
  holidays_turn: {default: -7, unit: days, about: day of the year on which that rise turns into the fall}
  p: {default: 0, min: 0, max: 1, control: true, about: share of contacts removed by distancing}
define:
  a_day: 2 * pi / 365.25
  waves: yearly * cos(a_day * (t - yearly_peak)) + half_yearly * cos(2 * a_day * (t - half_yearly_peak))
  from_turn: 2 * sin(a_day * (t - holidays_turn) / 2) / a_day
  turn: -holidays * sin(a_day * (t - holidays_turn)) / a_day / 8 * exp(-(from_turn / 8) ** 2 / 2)
flows:
  - {name: infection, from: S, to: E, rate: (1 - p) * beta * exp(waves + turn) * S * mix(I / N), infection: true}
  - {name: importation, from: S, to: E, rate: imported * S}
  - {name: symptoms, from: E, to: I, rate: onset * E}
  - {name: admission, from: I, to: R, rate: admitted_share * recovery * I}
  - {name: recovery_at_home, from: I, to: R, rate: (1 - admitted_share) * recovery * I}
  - {from: R, to: S, rate: waning * R}
outputs:
  cases: cumulative(symptoms)
  admitted: cumulative(admission)
