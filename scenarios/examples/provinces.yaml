about: Canada's ten provinces, coupled by travel
# The sizes are rounded populations of about 2019. The travel, and every rate and day, is illustrative.
model: seird
days: 365
strata:
  province:
    groups: [BC, AB, SK, MB, ON, QC, NB, NS, PE, NL]
    sizes: [5_070_000, 4_370_000, 1_170_000, 1_370_000, 14_570_000,
            8_490_000, 780_000, 970_000, 160_000, 520_000]
    # Row i holds the shares of one resident's contacts that are with each province. `home` and `travel` together add
    # up to 1. Travel is 0.1% for each million people of a neighbouring province, and 0.01% for each million of any
    # other, which makes it reciprocal.
    contacts:
      home:
        - [0.992827, 0, 0, 0, 0, 0, 0, 0, 0, 0]
        - [0, 0.991074, 0, 0, 0, 0, 0, 0, 0, 0]
        - [0, 0, 0.991204, 0, 0, 0, 0, 0, 0, 0]
        - [0, 0, 0, 0.982224, 0, 0, 0, 0, 0, 0]
        - [0, 0, 0, 0, 0.988836, 0, 0, 0, 0, 0]
        - [0, 0, 0, 0, 0, 0.982819, 0, 0, 0, 0]
        - [0, 0, 0, 0, 0, 0, 0.987673, 0, 0, 0]
        - [0, 0, 0, 0, 0, 0, 0, 0.995648, 0, 0]
        - [0, 0, 0, 0, 0, 0, 0, 0, 0.995567, 0]
        - [0, 0, 0, 0, 0, 0, 0, 0, 0, 0.988664]
      travel:
        - [0, 0.00437, 0.000117, 0.000137, 0.001457, 0.000849, 0.000078, 0.000097, 0.000016, 0.000052]
        - [0.00507, 0, 0.00117, 0.000137, 0.001457, 0.000849, 0.000078, 0.000097, 0.000016, 0.000052]
        - [0.000507, 0.00437, 0, 0.00137, 0.001457, 0.000849, 0.000078, 0.000097, 0.000016, 0.000052]
        - [0.000507, 0.000437, 0.00117, 0, 0.01457, 0.000849, 0.000078, 0.000097, 0.000016, 0.000052]
        - [0.000507, 0.000437, 0.000117, 0.00137, 0, 0.00849, 0.000078, 0.000097, 0.000016, 0.000052]
        - [0.000507, 0.000437, 0.000117, 0.000137, 0.01457, 0, 0.00078, 0.000097, 0.000016, 0.00052]
        - [0.000507, 0.000437, 0.000117, 0.000137, 0.001457, 0.00849, 0, 0.00097, 0.00016, 0.000052]
        - [0.000507, 0.000437, 0.000117, 0.000137, 0.001457, 0.000849, 0.00078, 0, 0.000016, 0.000052]
        - [0.000507, 0.000437, 0.000117, 0.000137, 0.001457, 0.000849, 0.00078, 0.000097, 0, 0.000052]
        - [0.000507, 0.000437, 0.000117, 0.000137, 0.001457, 0.00849, 0.000078, 0.000097, 0.000016, 0]
parameters: {r0: 2, gamma: 1/4, alpha: 1/5, delta: 0.002}
initial: {I: {BC: 20}}
interventions:
  # Contacts that are not made on a journey are lost, and not made at home instead.
  restrictions: {start: 20, contacts: {travel: 0.1}}
metrics:
  deaths: {final: D}
  peak_infected: {peak: I}
  peak_day_ontario: {peak_day: I, group: ON}
  peak_day_atlantic: {peak_day: I, group: [NB, NS, PE, NL]}

sweep:
  interventions.restrictions.contacts.travel: {from: 0.001, to: 1, count: 13, scale: log}
  interventions.restrictions.start: [0, 20, 40, 60]
