about: A weekly refit and forecast of COVID-19 admissions in the United States
extends: ontario-beds.yaml
data: us/covid-admissions
region: US                   # or a state, by its name or its number
population: 340_000_000      # rounded; another --region looks up its own
fit:
  observe: {wk inc covid hosp: admitted}
  free:
    parameters.beta: [0.05, 1]
    initial.I: [10, 1e7]
