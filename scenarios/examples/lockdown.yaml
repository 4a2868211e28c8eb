about: Lockdown and quarantine rates, in shares of the population
model: sleaiqrd              # Mamo 2020
population: 1
days: 365
parameters:
  beta: 0.5
  theta: 0.1                 # lockdown rate
  theta0: 0.01               # rate of leaving lockdown
  quarantine_rate: 0.05
initial: {E: 0.06, I: 0.04}
metrics:
  peak_contagious: {peak: contagious}
  deaths: {final: deaths}

sweep:
  parameters.theta: {from: 0, to: 0.5, step: 0.0125}
  parameters.quarantine_rate: {from: 0, to: 0.6, step: 0.015}
