about: No intervention, R0 = 3.18
model: sleaiqrd
population: 1
days: 365
parameters: {beta: 0.5}
initial: {E: 0.06, I: 0.04}
solver: {method: dopri5}
metrics:
  peak_contagious: {peak: contagious}
  contagious: {final: contagious}
  deceased: {final: D}
