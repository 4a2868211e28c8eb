about: Quebec, by adherence θ and the length of distancing; fits to JHU's data
extends: ontario.yaml
province: Quebec
days: 792
parameters: {beta: 1.59518, gamma: 0.1, alpha: 0.09194, delta: 0.009051, theta: 0.7}
initial: {E: 3.66562e-6, I: 7.63821e-7}
interventions:
  distancing: {start: 2020-03-27}
