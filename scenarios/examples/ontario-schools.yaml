about: Ontario by age, with schools closed for a time
# The contacts are those of Mistry and others 2021. The sizes are rounded. Every rate and day is illustrative.
model: seird
province: Ontario
days: 365
strata:
  age:
    groups: [0-19, 20-64, 65+]
    sizes: [3_100_000, 8_900_000, 2_570_000]
    contacts: mistry/Ontario
stages: {E: 3}
parameters:
  r0: 2
  gamma: 1/4
  alpha: 1/5
  delta: {0-19: 0.000004, 20-64: 0.0004, 65+: 0.01}   # about 0.002%, 0.2% and 5% of the infected die
initial: {I: {20-64: 100}}
interventions:
  closure: {start: 70, duration: 90, contacts: {school: 0}}
metrics:
  cases: {final: cases}
  peak_infected: {peak: I}
  deaths: {final: D}
  deaths_over_65: {final: D, group: 65+}

sweep:
  interventions.closure.start: {from: 0, to: 150, step: 5}
  interventions.closure.duration: [0, 30, 60, 90]
