about: Ontario through three waves, with changing transmission and fatality
model: seird
province: Ontario
start: 2020-02-15
days: 530
parameters: {gamma: 0.25, alpha: 0.2}
data: jhu/2021-05-30
reporting:
  confirmed: {fraction: 0.3}   # assumed; these counts cannot tell it
  deaths: {delay: 10}
fit:
  observe: {confirmed: cases, deaths: D}
  from: 2020-03-01
  weekly: totals
  free:
    parameters.beta: [0.03, 2]
    parameters.delta: [0.00005, 0.05]
    initial.I: [0.001, 10_000]
  tie: {initial.E: I}
  changing:
    parameters.beta: {every: 14, from: 2020-03-17}
    parameters.delta: {every: 28, from: 2020-04-01, smoothness: 4}
