about: The 861-point grid fit to the last ten days before distancing
extends: baseline.yaml
data: jhu/2020-06-20
clean: false
reporting:
  confirmed: {fraction: 20%}
fit:
  search: grid
  loss: absolute
  balance: true
  from: 2020-04-04
  until: 2020-04-13
  observe: {confirmed: cases, deaths: D}
  free:
    parameters.r0: {from: 2, to: 3, step: 0.05}
    parameters.a: {from: 0.002, to: 0.006, step: 0.0001}   # ratios of 1% to 3%, times gamma
  draws: 0
