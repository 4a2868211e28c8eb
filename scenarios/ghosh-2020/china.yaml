about: R0(t) in China around its lockdown (Figure 11)
extends: france.yaml
country: China
start: 2020-01-22
forecast:
  filters: {from: 2020-01-22}
interventions:
  lockdown: {start: 2020-01-23}   # that of Wuhan
