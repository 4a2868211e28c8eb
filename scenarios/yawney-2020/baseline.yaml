about: Canada without distancing (Figure 4)
model: seir-vital
country: Canada
population: 37_590_000
start: 2020-01-15
days: 1400
parameters:
  r0: 2.65
  a: 0.0027                  # the paper's 0.0135 is a ratio to gamma
initial: {I: 1}
interventions:
  distancing: {start: 90, set: {p: 0}}
solver: {method: adams-bashforth, step: 0.1}
metrics:
  total_infected: {final: cases}
  deaths: {final: D}
  disease_free_day: {last_day_above: E + I, threshold: 1}
  peak_share: {peak: I / alive}
