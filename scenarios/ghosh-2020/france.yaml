about: R0(t) in France around its lockdown (Figure 11)
extends: countries.yaml
country: France
population: 67_000_000   # the paper's Table 1
model: lockdown-sir
start: 2020-02-15
days: 180
initial: {I: 10}
interventions:
  # The paper gives neither the date nor the rates. Figure 11 uses the date alone.
  lockdown: {start: 2020-03-17, set: {alpha: 0.05, mu: 0.1}}
