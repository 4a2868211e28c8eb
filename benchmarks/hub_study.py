"""The default method on the hubs' own tasks, with each season held out of the prior's training in turn."""

import time
from datetime import date
from unittest import mock

from common import finish, report
from tune_pooled import tune

import covidsim
from covidsim.forecasting.pooling import regression

SEASONS = {
    "COVID-19, 2024-25": ("hubs/covid", "wk inc covid hosp", 2024),
    "Influenza, 2023-24": ("hubs/flu", "wk inc flu hosp", 2023),
    "Influenza, 2024-25": ("hubs/flu", "wk inc flu hosp", 2024),
}
# These played no part in choosing the method's form or its constants.
OTHERS = {
    "Ontario's beds": ({"forecast": {"hub": "hubs/ontario"}}, date(2025, 10, 18), date(2026, 4, 4)),
    "Ontario's beds, the province alone": (
        {"data": {"source": "ontario/beds", "where": {"geo_value": "Ontario"}}},
        date(2025, 10, 18),
        date(2026, 3, 14),
    ),
    "Europe's rates of severe respiratory infection": (
        {"data": "erviss", "regions": "all"},
        date(2025, 10, 19),
        date(2026, 4, 5),
    ),
}


def held_out(year):
    """Without any week from that September to the next, of any virus or place."""
    prior = tune((date(year, 9, 1), date(year + 1, 8, 31)))
    return mock.patch.object(regression, "shipped_prior", lambda: prior)


def main():
    for name, (hub, target, year) in SEASONS.items():
        scenario = covidsim.load_scenario({"forecast": {"hub": hub, "target": target}})
        with held_out(year):
            ranking = covidsim.backtest(scenario, date(year, 9, 1), date(year + 1, 8, 31))["ranking"]
        print(
            f"{name}\n{ranking.drop(columns=['target', 'covidsim', 'baseline']).round(3).to_string(index=False)}"
        )
        ensembles = ranking[ranking["model"].str.endswith("-ensemble")].set_index("covidsim")
        ours, theirs = ensembles.loc[True], ensembles.loc[False]
        report("over the hub's ensemble", ours["relative_wis"] / theirs["relative_wis"], at_most=1.05)
        report("95% coverage", ours["coverage_95"], at_least=0.88, at_most=0.98)
    with held_out(2025):
        for name, (given, first, last) in OTHERS.items():
            result = covidsim.backtest(
                covidsim.load_scenario(given), first, last, methods=["ensemble", "trend"]
            )
            print(f"{name}, 2025-26\n{result['skill'].round(3).to_string(index=False)}")
    began = time.perf_counter()
    settings = {"hub": "hubs/flu", "model_id": "study-covidsim"}
    covidsim.forecast_regions(covidsim.load_scenario({"forecast": settings, "as_of": "2025-02-05"}), jobs=2)
    report("seconds for one round of 53 locations", time.perf_counter() - began, at_most=60)


if __name__ == "__main__":
    main()
    finish()
