"""Eastman's Ontario fit against SciPy's differential evolution over odeint, on the same cost."""

import numpy as np
from common import finish, medians, report
from scipy.integrate import odeint
from scipy.optimize import differential_evolution

import covidsim

N, GROWTH = 14_570_000, 0.2036


def scipy_fit(dataset, seed):
    ontario, canada = dataset.find("Ontario").table(), dataset.find("Canada").table()
    cases, dead = ontario["confirmed"], ontario["deaths"]
    recovered = dead * canada["recovered"] / np.maximum(canada["deaths"], 1)
    fatality = np.mean(canada["deaths"][-7:] / (canada["deaths"] + canada["recovered"])[-7:])

    def rates(state, _, beta, gamma, alpha, delta):
        s, e, i, *_ = state.tolist()
        new = beta * s * i / N
        return [-new, new - gamma * e, gamma * e - (alpha + delta) * i, alpha * i, delta * i]

    def chi(point):
        exposed, infected, gamma, alpha = point.tolist()
        delta = alpha * fatality / (1 - fatality)
        beta = (GROWTH + gamma) * (GROWTH + alpha + delta) / gamma
        path = odeint(
            rates,
            [N - exposed - infected, exposed, infected, 0, 0],
            np.arange(len(cases)),
            (beta, gamma, alpha, delta),
            atol=1e-12,
        )
        i, r, d = path[:, 2:].T
        squares = (
            (cases - recovered - dead - i) ** 2
            + (cases - i - r - d) ** 2
            + 2 * (recovered - r) ** 2
            + 2 * (dead - d) ** 2
        )
        return squares.sum() / (6 * len(cases))

    return np.sqrt(differential_evolution(chi, [(0, 20), (0, 20), (0.1, 0.8), (0.05, 0.3)], rng=seed).fun)


def main():
    scenario = covidsim.load_scenario("eastman-2020/fit-ontario", {"fit.draws": 0})
    dataset = scenario.dataset
    covidsim.fit(scenario)
    ours, theirs = [], []
    jobs = (
        lambda: ours.extend(
            covidsim.fit(scenario.with_values({"seed": seed})).summary["root_chi"] for seed in range(5)
        ),
        lambda: theirs.extend(scipy_fit(dataset, seed) for seed in range(5)),
    )
    mine, scipy = medians(3, *jobs)
    report(
        "times SciPy's fit",
        scipy / mine,
        at_least=20,
        detail=f"{mine / 5:.3f} s against {scipy / 5:.2f} s, means of five seeds, one core each",
    )
    report(
        "our cost over SciPy's",
        np.mean(ours) / np.mean(theirs),
        at_most=1,
        detail=f"√χ {min(ours):.2f} to {max(ours):.2f} against {min(theirs):.2f} to {max(theirs):.2f}",
    )


if __name__ == "__main__":
    main()
    finish()
