about: Quebec with Table 1's rates and six months of distancing (Figure 4)
extends: ontario.yaml
province: Quebec
population: 8_485_000
days: 792
parameters:
  beta: 1.59518              # Table 1 prints 1.880e-6 a person for 1.880e-7
  gamma: 0.1
  alpha: 0.09194
  delta: 0.009051
initial: {E: 3.66562e-6, I: 7.63821e-7}
interventions:
  distancing: {start: 2020-03-27}
