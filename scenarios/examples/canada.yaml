about: Canada, by the share p of contacts that distancing removes
model: seir-vital            # Yawney and Gadsden 2020
country: Canada
start: 2020-01-15
days: 1400
parameters: {r0: 2.65}
initial: {I: 1}
interventions:
  distancing:
    start: 2020-04-14
    set: {p: 0.7}
metrics:
  total_infected: {final: cases}
  deaths: {final: D}
  peak_infected: {peak: I}
  disease_free_day: {last_day_above: E + I, threshold: 1}

sweep:
  interventions.distancing.set.p: {from: 0, to: 1, step: 0.05}

plan:
  vary: {interventions.distancing.set.p: [0, 1]}
  minimize: interventions.distancing.set.p
  subject_to: {peak_infected: {max: 500_000}}
