about: A daily refit and forecast of Germany's COVID-19 cases
extends: daily.yaml
data: germany/cases
country: Germany
population: 84_000_000       # rounded
fit:
  free:
    parameters.beta: [0.02, 2]
    initial.I: [0.001, 1e7]
