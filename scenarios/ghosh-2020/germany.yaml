about: R0(t) in Germany around its lockdown (Figure 11)
extends: france.yaml
country: Germany
population: 83_000_000   # the paper's Table 1
interventions:
  lockdown: {start: 2020-03-22}
