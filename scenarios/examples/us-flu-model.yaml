about: A seasonal model that follows influenza admissions in any state of the United States
model: seasonal
data: us/flu-versions
region: US                   # or a state, by its name or its number
population: 340_000_000      # rounded; another region looks up its own
start: 2022-01-01
# benchmarks/tune_models.py learnt these values from all states, up to September 2025. They were chosen to forecast
# admissions, so `waning` and `admitted_share` are not measurements of immunity or severity.
parameters:
  beta: 0.58
  onset: 1/1.5
  recovery: 1/2
  waning: 0.00936
  imported: 1.82e-07
  admitted_share: 0.00119
  yearly: 0.11
  yearly_peak: 9.69
  half_yearly: 0.0193
  half_yearly_peak: -90
  holidays: 0.246
  holidays_turn: -5
drift:
  beta: {sd: 0.0632, half_life: 7.39}
  admitted_share: {sd: 0.179, half_life: 1390}    # so that each state learns its own
fit:
  observe: {wk inc flu hosp: {of: admitted, dispersion: 80}}
  tie: {initial.E: 0.00229 * N, initial.I: 0.00229 * N, initial.R: 0.182 * N}
  particles: 800
  draws: 400
solver: {method: rk4, step: 1}    # several times as fast as the adaptive method
