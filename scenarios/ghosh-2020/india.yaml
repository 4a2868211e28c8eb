about: R0(t) in India around its lockdown (Figure 11)
extends: france.yaml
country: India
interventions:
  lockdown: {start: 2020-03-25}
