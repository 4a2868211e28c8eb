about: R0(t) in India around its lockdown (Figure 11)
extends: france.yaml
country: India
population: 1_352_600_000   # the paper's Table 1
interventions:
  lockdown: {start: 2020-03-25}
