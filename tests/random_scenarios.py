"""Seeded random models and scenarios, which between them use every feature of the solver."""

from itertools import pairwise

import numpy as np


def random_scenario(seed):
    random = np.random.default_rng(seed)

    def between(low, high):
        return round(float(np.exp(random.uniform(np.log(low), np.log(high)))), 5)

    def one_of(*choices):
        return choices[random.integers(len(choices))]

    population = round(between(1e3, 1e8))
    stages = [f"I{index}" for index in range(one_of(1, 2, 3, 4, 11))]
    last = stages[-1]
    contacts = one_of(
        "1",
        "1",
        "1",
        f"1 + 0.3 * cos(2 * pi * t / {between(30, 365)})",
        f"exp(-{between(1, 50)} * infected / N)",
        f"1 / (1 + (infected / ({between(0.01, 0.1)} * N))^{one_of(1.5, 2)})",
        f"max(0.4, 1 - {between(2, 30)} * infected / N)",
        f"if(t < {between(10, 100)}, 1, 0.6)",
        f"if(D > {between(1e-5, 1e-3)} * N, 0.5, 1)",
    )
    flows = [
        {"name": "infection", "from": "S", "to": "I0", "rate": f"beta * ({contacts}) * S * infected / N"},
        *(
            {"from": a, "to": b, "rate": f"{between(0.15, 0.6) * len(stages)} * {a}"}
            for a, b in pairwise(stages)
        ),
        {"from": last, "to": "R", "rate": f"alpha * {last}"},
        {"from": last, "to": "D", "rate": f"{between(0.001, 0.02)} * {last}"},
    ]
    flows[0]["infection"] = True
    flows += one_of(
        [],
        [],
        [{"from": "R", "to": "S", "rate": f"{between(0.002, 0.03)} * R"}],
        [{"from": "S", "to": "R", "rate": f"{between(0.001, 0.01)} * S"}],
    )
    level = between(1e-3, 1e-2) * population
    closure = {"start": between(5, 80), "duration": between(10, 150), "scale": {"beta": between(0.1, 0.8)}}
    eased = closure | {"ease_in": between(1, 30), "ease_out": between(1, 60)}
    triggered = {"when": f"infected > {level}", "until": f"infected < {level / 3}", "scale": {"beta": 0.2}}
    care = {
        "start": between(5, 80),
        "duration": between(10, 90),
        "ease_in": 9,
        "set": {"alpha": between(0.2, 0.5)},
    }
    days = round(between(120, 500))
    return {
        "model": {
            "compartments": ["S", *stages, "R", "D"],
            "infected": stages,
            "parameters": {"beta": between(0.25, 0.9), "alpha": between(0.1, 0.3)},
            "define": {"infected": " + ".join(stages)},
            "flows": flows,
        },
        "population": population,
        "days": days,
        "initial": {"I0": between(0.5, 20)},
        "interventions": one_of(
            {"a": closure},
            {"a": eased},
            {"a": triggered},
            {"a": triggered | {"delay": between(1, 7), "min_duration": 14}},
            {"a": eased, "b": care},
        ),
        "changes": one_of({}, {}, {"beta": {"20": between(0.3, 0.6), "45.5": between(0.2, 0.9)}}),
        "capacity": {"infected": level / 2},
        "metrics": {
            "cases": {"final": "cumulative(infection)"},
            "deaths": {"value": "D", "at": between(20, days)},
            "ill": {"value": "infected", "at": between(20, days)},
            "peak": {"peak": "infected"},
            "peak_day": {"peak_day": "infected"},
            "over": {"days_over_capacity": "infected"},
            "short": {"shortfall": "infected"},
            "active": {"days_active": "a"},
        },
    }
