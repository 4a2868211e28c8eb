about: The fit of section B.2 for Canada (Table 1, Figure 3)
model: seird
country: Canada
start: 2020-01-22
data: jhu/2020-04-13
clean: false
fit:
  loss: eastman
  observe: {confirmed: I + R + D, deaths: D, recovered: R}
  free:
    initial.E: [0, 20]
    initial.I: [0, 20]
    parameters.gamma: [0.1, 0.8]
    parameters.alpha: [0.05, 0.3]
  # The paper gives no window for the log slope; this is the rate that Table 1 implies,
  # so agreement with that table is circular.
  # For a slope from the data, write {from: 2020-03-01, to: 2020-04-13}.
  growth: 0.1782
  tie:
    parameters.delta: alpha * fatality / (1 - fatality)
    parameters.beta: (growth + gamma) * (growth + alpha + delta) / gamma
  polish: l-bfgs-b
