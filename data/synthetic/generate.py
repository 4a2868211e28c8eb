"""Makes the synthetic outbreak, which describes no real place: python generate.py > synthetic-outbreak.csv

It shares no code with covidsim, so tests and benchmarks also use it as an independent truth.
"""

from datetime import date, timedelta

import numpy as np
from scipy.integrate import solve_ivp

START = date(2020, 3, 1)
POPULATION = 5_000_000
ONSET, RECOVERY, DISTANCING_DAY = 0.2, 0.15, 35


def outbreak(
    seed: int,
    beta: float = 0.6,
    delta: float = 0.003,
    infected: float = 20,
    scale: float = 0.3,
    days: int = 100,
    dispersion: float = 25,
) -> str:
    """CSV text: an SEIRD epidemic whose daily reports are negative-binomial around it."""

    def rates(_: float, state: np.ndarray, transmission: float) -> list[float]:
        susceptible, exposed, infectious = state[:3]
        infections, onsets = transmission * susceptible * infectious / POPULATION, ONSET * exposed
        return [
            -infections,
            infections - onsets,
            onsets - (RECOVERY + delta) * infectious,
            onsets,
            delta * infectious,
        ]

    states = np.array([[POPULATION - infected, 0, infected, 0, 0]], float)
    for first, last, transmission in ((0, DISTANCING_DAY, beta), (DISTANCING_DAY, days, beta * scale)):
        times = np.arange(first + 1, last + 1)
        solved = solve_ivp(
            rates, (first, last), states[-1], "DOP853", times, args=(transmission,), rtol=1e-10, atol=1e-10
        )
        states = np.vstack([states, solved.y.T])
    means = np.maximum(np.diff(states[:, 3:], axis=0), 1e-12)
    counts = np.random.default_rng(seed).negative_binomial(dispersion, dispersion / (dispersion + means))
    totals = np.vstack([[0, 0], counts.cumsum(axis=0)])
    rows = (
        f"Synthetic outbreak,{START + timedelta(day)},{cases},{dead},{POPULATION}\n"
        for day, (cases, dead) in enumerate(totals)
    )
    return "region,date,total_cases,total_deaths,population\n" + "".join(rows)


if __name__ == "__main__":
    print(outbreak(seed=2020), end="")
