"""Random small models with rates from 0.05 to 5 a day, and how far their leaps are from their exact runs."""

import numpy as np

import covidsim


def small_outbreak(seed, scale=1):
    random = np.random.default_rng(seed)

    def between(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    def sometimes(chance):
        return random.random() < chance

    recovery = between(0.05, 4)
    beta = min(recovery * between(0.8, 6), 5)
    first = "E" if sometimes(0.5) else "I"
    flows = [
        {"name": "infection", "from": "S", "to": first, "rate": "beta * S * mix(I / N)", "infection": True},
        {"from": "I", "to": "R", "rate": f"{recovery} * I"},
    ]
    if first == "E":
        flows.append({"from": "E", "to": "I", "rate": f"{between(max(recovery / 4, 0.05), 5)} * E"})
    if sometimes(0.4):
        flows.append({"from": "R", "to": "S", "rate": f"{between(0.05, 2 * recovery)} * R"})
    if sometimes(0.3):  # busy flows, beside which the first cases are rare
        turnover = between(0.05, max(recovery / 4, 0.06))
        flows += [{"to": "S", "rate": f"{turnover} * N"}]
        flows += [{"from": name, "rate": f"{turnover} * {name}"} for name in "SEIR"]
    if sometimes(0.2):
        flows.append({"from": "S", "to": first, "rate": f"{between(0.05, 5)} * S / N", "infection": True})
    population, days = round(scale * between(2_000, 20_000)), int(np.ceil(6 / recovery))
    infected = round(between(1, 300 * scale))
    level = infected + round(between(10, 300 * scale))
    model = {
        "compartments": list("SEIR"),
        "infected": ["E", "I"],
        "parameters": {"beta": beta},
        "flows": flows,
    }
    scenario = {"model": model, "population": population, "days": days, "initial": {"I": infected}}
    if sometimes(0.25):
        scenario["strata"] = {
            "place": {"groups": ["a", "b"], "sizes": [0.25, 0.75], "contacts": [[0.7, 0.3], [0.1, 0.9]]}
        }
    if sometimes(0.25):
        scenario["stages"] = {"I": 2}
    if sometimes(0.35):
        brake = {"when": f"I > {level}", "until": f"I < {level // 2}", "scale": {"beta": 0.1}}
        scenario["interventions"] = {"brake": brake}
    scenario["metrics"] = {
        "early": {"value": "I", "at": days / 3},
        "late": {"final": "I"},
        "cases": {"final": "cumulative(infection)"},
        "over": {"final": "E + I == 0"},
        "peak": {"peak": "I"},
        "passes": {"peak": f"I > {level + 5}"},
        "above": {"days_above": "I", "threshold": level},
    }
    return scenario


def differences(scenario, runs):
    """By quantity, the leaps' mean less the exact runs', in standard errors. Each metric also has its two tails."""
    exact, leaps = (
        covidsim.simulate(
            covidsim.load_scenario(scenario | {"seed": seed, "stochastic": {"runs": runs, "method": method}}),
            jobs=1,
        )["runs"]
        for seed, method in enumerate(["exact", "leap"], 1)
    )
    found = {}
    for name in scenario["metrics"]:
        both = np.array([exact[name], leaps[name]], float)
        low, high = np.quantile(both, [0.025, 0.975])
        for kind, values in (("mean", both), ("low tail", both < low), ("high tail", both > high)):
            if variance := values.var(axis=1).sum():
                found[f"{name}: {kind}"] = np.diff(values.mean(axis=1)).item() / np.sqrt(variance / runs)
    return found
