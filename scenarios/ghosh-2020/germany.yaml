about: R0(t) in Germany around its lockdown (Figure 11)
extends: france.yaml
country: Germany
interventions:
  lockdown: {start: 2020-03-22}
