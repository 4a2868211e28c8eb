about: R0(t) in Brazil around its lockdown (Figure 11)
extends: france.yaml
country: Brazil
population: 209_500_000   # the paper's Table 1
interventions:
  lockdown: {start: 2020-03-24}   # that of São Paulo state
