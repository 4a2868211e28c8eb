"""A small synthetic forecast hub, whose newest week is always a fifth short."""

import json
from datetime import date, timedelta

import numpy as np
from support import write

TARGET = "wk inc flu hosp"
LEVELS = [0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975]
STATES = {
    "01": "Alabama",
    "04": "Arizona",
    "06": "California",
    "08": "Colorado",
    "12": "Florida",
    "13": "Georgia",
}
SATURDAYS = [date(2024, 1, 6) + timedelta(7 * week) for week in range(40)]
ROUNDS = SATURDAYS[25:31]


def admissions(seed=1):
    """(state, week): a wave in every state, each of its own size."""
    wave = 20 + 300 * np.exp(-0.5 * ((np.arange(len(SATURDAYS)) - 29) / 5) ** 2)
    return np.random.default_rng(seed).poisson(np.outer(np.arange(1, len(STATES) + 1), wave))


def tasks():
    def optional(values):
        return {"required": None, "optional": values}

    task = {
        "task_ids": {
            "reference_date": optional([str(day) for day in ROUNDS]),
            "target": optional([TARGET]),
            "horizon": {"required": [0, 1], "optional": [-1, 2, 3]},
            "location": optional(list(STATES)),
            "target_end_date": optional([str(day) for day in SATURDAYS]),
        },
        "output_type": {
            "quantile": {
                "output_type_id": {"required": LEVELS},
                "is_required": True,
                "value": {"type": "double", "minimum": 0},
            }
        },
        "target_metadata": [
            {
                "target_id": TARGET,
                "target_keys": {"target": TARGET},
                "target_units": "count",
                "is_step_ahead": True,
                "time_unit": "week",
            }
        ],
    }
    due = {"relative_to": "reference_date", "start": -6, "end": -3}
    one = {"round_id_from_variable": True, "round_id": "reference_date", "submissions_due": due}
    return {"rounds": [one | {"model_tasks": [task]}]}


def write_versions(path, counts, changed_after=date.max, misdated_before=date.min):
    """Each Wednesday's version. Those after `changed_after` are tripled throughout.

    Those before `misdated_before` bear the date of their last Saturday, as FluSight's did.
    """
    lines = ["as_of,date,location,target,observation"]
    for newest in range(18, len(SATURDAYS)):
        published = SATURDAYS[newest] + timedelta(4)
        as_of = SATURDAYS[newest] if published < misdated_before else published
        for state, row in zip(STATES, counts * (3 if published > changed_after else 1)):
            known = [*row[:newest], round(0.8 * row[newest])]
            lines += [f"{as_of},{day},{state},{TARGET},{count}" for day, count in zip(SATURDAYS, known)]
    write(path, "\n".join(lines) + "\n")


def write_hub(config=None):
    write("hub/hub-config/tasks.json", json.dumps(config or tasks(), indent=1))
    places = [f"{code},{name},1000000" for code, name in STATES.items()]
    write("hub/auxiliary-data/locations.csv", "\n".join(["location,location_name,population", *places]))
    write_versions("hub/target-data/time-series.csv", admissions())
    return write("s.yaml", f"forecast: {{hub: hub, target: {TARGET}, model_id: team-covidsim}}")
