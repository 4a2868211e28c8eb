about: Ontario, by adherence θ and the length of distancing; fits to JHU's data
model: distancing-seird
province: Ontario
start: 2020-01-25
days: 782
parameters:                  # Eastman and others 2020, Table 1
  beta: 1.0223769
  gamma: 0.1002
  alpha: 0.1217
  delta: 0.01199
  theta: 0.6                 # the share of people who adhere
initial: {E: 0.00245489, I: 0.00055032}
interventions:
  distancing:
    start: 2020-03-17
    duration: 182            # or `stop: 2020-09-15`
    set: {distancing: 1}
metrics:
  deaths: {final: D}
  deaths_at_stop: {value: D, at: interventions.distancing.stop}
  peak_infected: {peak: I}
  peak_day: {peak_day: I}

sweep:
  parameters.theta: [0.2, 0.4, 0.6, 0.8]
  interventions.distancing.duration: {from: 0, to: 360, step: 5}

data: jhu/2020-04-13
reporting:                   # assumed days from becoming infectious, or from leaving I, to the report
  confirmed: {delay: 12}
  deaths: {delay: 17}
fit:
  observe: {confirmed: cases, deaths: D}
  from: 2020-02-25           # earlier cases were imported
  free:
    parameters.beta: [0.2, 4]
    parameters.delta: [0.001, 0.1]
    parameters.theta: [0, 1]
    initial.E: [1e-9, 100]
  tie: {initial.I: E / 4}
