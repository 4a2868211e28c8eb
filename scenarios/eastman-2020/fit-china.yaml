about: The fit of section B.2 for China, with an effective population (Table 1, Figure 3)
extends: fit-canada.yaml
country: China
population: 100_000
fit:
  # No growth rate is implied without a population, so beta is fitted too.
  free:
    population: [50_000, 1_000_000]
    initial.E: [0, 1000]
    initial.I: [0, 1000]
    parameters.beta: [0.1, 5]
    parameters.gamma: [0.1, 0.8]
    parameters.alpha: [0.05, 0.3]
  growth: null
  tie: {parameters.beta: null}
