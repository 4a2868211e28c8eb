about: Ontario with Table 1's rates and six months of distancing (Figure 4)
model: distancing-seird
province: Ontario
population: 14_570_000
start: 2020-01-25
days: 782                    # two years past the start of distancing
parameters:
  beta: 1.0223769            # Table 1's 7.017e-8 a person, times the population
  gamma: 0.1002
  alpha: 0.1217
  delta: 0.01199
  theta: 0.6
initial: {E: 0.00245489, I: 0.00055032}   # not in the paper; refitted by its section B.2
interventions:
  distancing: {start: 2020-03-17, duration: 182, set: {distancing: 1}}
metrics:
  deaths_at_stop: {value: D, at: interventions.distancing.stop}
  deaths: {final: D}
  peak_infected: {peak: I}
sweep:
  parameters.theta: [0, 0.2, 0.4, 0.6, 0.8]
