"""Seeded problems of sharing out vaccine doses, as scenarios and as SciPy models that share no code with covidsim."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import minimize

PEOPLE, SEEDS, DAYS, RECOVERY, MOST_SHARE = 1e6, 100, 400, 0.2, 0.9


@dataclass(frozen=True)
class Allocation:
    """The fewest deaths with `doses` for a share of the people. With `most_deaths`, the fewest doses."""

    sizes: np.ndarray
    contacts: np.ndarray
    fatality: np.ndarray
    beta: float
    doses: float
    most_deaths: float | None = None

    @classmethod
    def random(cls, groups, seed):
        random = np.random.default_rng([groups, seed])
        sizes = random.dirichlet(np.full(groups, 8.0))
        activity = random.lognormal(0, 0.5, groups)
        contacts = np.outer(activity, activity * sizes) + np.diag(activity * random.uniform(0.2, 1, groups))
        fatality = np.sort(10 ** random.uniform(-4, -1.5, groups))
        beta = random.uniform(1.3, 2.6) * RECOVERY / np.abs(np.linalg.eigvals(contacts)).max()
        return cls(sizes, contacts, fatality, float(beta), float(random.uniform(0.08, 0.3)))

    @property
    def addresses(self):
        return [f"interventions.v{group}.move.share" for group in range(len(self.sizes))]

    def scenario(self, step=None):
        names = [f"g{group}" for group in range(len(self.sizes))]
        flows = [
            {"from": "S", "to": "I", "rate": "beta * S * mix(I / N)", "infection": True},
            {"from": "I", "to": "R", "rate": f"(1 - fatal) * {RECOVERY} * I"},
            {"from": "I", "to": "D", "rate": f"fatal * {RECOVERY} * I"},
        ]
        span = {"from": 0, "to": MOST_SHARE} | ({"step": step} if step else {})
        goal = {"minimize": "deaths", "subject_to": {"doses": {"max": self.doses}}}
        if self.most_deaths:
            goal = {"minimize": "doses", "subject_to": {"deaths": {"max": self.most_deaths}}}
        return {
            "model": {
                "compartments": list("SIRDV"),
                "infected": ["I"],
                "parameters": {"beta": 1, "fatal": 0},
                "flows": flows,
            },
            "population": PEOPLE,
            "days": DAYS,
            "strata": {
                "age": {
                    "groups": names,
                    "sizes": (PEOPLE * self.sizes).tolist(),
                    "contacts": self.contacts.tolist(),
                }
            },
            "parameters": {"beta": self.beta, "fatal": self.fatality.tolist()},
            "initial": {"I": SEEDS},
            "metrics": {"deaths": {"final": "D"}, "doses": {"final": "V / N"}},
            "interventions": {
                f"v{group}": {"start": 0, "move": {"from": "S", "to": "V", "share": 0, "group": name}}
                for group, name in enumerate(names)
            },
            "plan": goal | {"vary": dict.fromkeys(self.addresses, span)},
        }

    def outcomes(self, shares):
        """Deaths and doses, for shares shaped (policy, group). The states are shares of each group."""
        seeded = SEEDS / PEOPLE

        def slopes(_, state):
            susceptible, ill, _ = state.reshape(3, *shares.shape)
            infections = self.beta * susceptible * (ill @ self.contacts.T)
            return np.ravel([-infections, infections - RECOVERY * ill, RECOVERY * ill])

        start = np.ravel([(1 - seeded) * (1 - shares), np.full_like(shares, seeded), np.zeros_like(shares)])
        end = solve_ivp(slopes, (0, DAYS), start, "DOP853", rtol=1e-9, atol=1e-13).y[:, -1]
        removed = end.reshape(3, *shares.shape)[2]
        return PEOPLE * removed @ (self.sizes * self.fatality), (1 - seeded) * shares @ self.sizes

    def cost_and_room(self, shares):
        deaths, doses = self.outcomes(shares)
        return (
            (doses, 1 - deaths / self.most_deaths) if self.most_deaths else (deaths, 1 - doses / self.doses)
        )

    def least_cost(self, starts):
        """The best that SLSQP finds from so many random starts."""
        groups, known = len(self.sizes), {}

        def at(shares):
            if (key := shares.tobytes()) not in known:
                cost, room = self.cost_and_room(shares + 1e-6 * np.eye(groups + 1, groups, -1))
                cost = np.log(cost + 1e-12)
                known[key] = cost[0], (cost[1:] - cost[0]) / 1e-6, room[0], (room[1:] - room[0]) / 1e-6
            return known[key]

        limit = {"type": "ineq", "fun": lambda x: at(x)[2], "jac": lambda x: at(x)[3]}
        costs = []
        for weights in np.random.default_rng(0).dirichlet(np.ones(groups), starts):
            start = np.minimum(self.doses * weights / self.sizes, MOST_SHARE)
            end = minimize(
                lambda x: at(x)[:2], start, jac=True, method="SLSQP", bounds=[(0, MOST_SHARE)] * groups,
                constraints=limit, options={"ftol": 1e-8, "maxiter": 200},
            ).x  # fmt: skip
            if at(end)[2] > -1e-6:
                costs.append(np.exp(at(end)[0]))
        return min(costs)
