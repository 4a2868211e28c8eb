about: R0(t) in China around its lockdown (Figure 11)
extends: france.yaml
country: China
population: 1_392_700_000   # the paper's Table 1
start: 2020-01-22
forecast:
  filters: {from: 2020-01-22}
interventions:
  lockdown: {start: 2020-01-23}   # that of Wuhan
