about: A weekly refit and forecast of Ontario's hospital beds, by virus
model: hospital
data: ontario/beds           # covid, flu and rsv are forecast; covid is also fitted
province: Ontario
population: 16_000_000       # rounded. It and the model's rates and stays are illustrative
days: 210
fit:
  observe: {covid: beds}
  last: 182                  # days; the model starts then, and its transmission absorbs earlier immunity
  free:
    parameters.beta: [0.05, 1]
    initial.I: [10, 1e6]
  tie:                       # the other compartments start in balance with I
    initial.E: I * recovery / onset
    initial.H: I * recovery * admitted_share * ward_stay
    initial.C: I * recovery * admitted_share * icu_share * icu_stay
  changing:
    parameters.beta: {every: 21}
  draws: 100
metrics:
  peak_beds: {peak: beds}
  peak_icu: {peak: C}
