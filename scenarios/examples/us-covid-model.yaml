about: A seasonal model that follows COVID-19 admissions in any state of the United States
model: seasonal
data: us/covid-admissions
region: US                   # or a state, by its name or its number
population: 340_000_000      # rounded; another region looks up its own
start: 2022-01-01
# benchmarks/tune_models.py learnt these values from all states, up to September 2025. They were chosen to forecast
# admissions, so `waning` and `admitted_share` are not measurements of immunity or severity.
parameters:
  beta: 0.492
  onset: 1/2.5
  recovery: 1/3
  waning: 0.0106
  imported: 3.44e-06
  admitted_share: 0.00127
  yearly: 0.0847
  yearly_peak: -5.87
  half_yearly: 0.0521
  half_yearly_peak: 15.3
  holidays: 0.243
  holidays_turn: -5.4
drift:
  beta: {sd: 0.0388, half_life: 17.6}
  admitted_share: {sd: 0.1278, half_life: 497}    # so that each state learns its own
fit:
  observe: {wk inc covid hosp: {of: admitted, dispersion: 80}}
  tie: {initial.E: 6.4e-05 * N, initial.I: 6.4e-05 * N, initial.R: 0.309 * N}
  particles: 800
  draws: 400
solver: {method: rk4, step: 1}    # several times as fast as the adaptive method
