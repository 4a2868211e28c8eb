"""`us-flu-model` and `us-covid-model` on the hubs' own tasks, beside the default method.

    python benchmarks/model_study.py [all]    # by default in six states

For each season, the model's values and the default method's prior are learnt again without it.
"""

import sys
import time
from datetime import date

from common import finish, report
from hub_study import SEASONS, held_out
from tune_models import as_settings, tune

import covidsim

STATES = ["Arizona", "Georgia", "Maine", "Minnesota", "Oklahoma", "Pennsylvania"]


def for_the_hub(virus, regions, settings):
    hub = {"hub": f"hubs/{virus}", "target": f"wk inc {virus} hosp", "model_id": "study-model"}
    given = {"extends": f"us-{virus}-model", "data": None, "regions": regions}
    return covidsim.load_scenario(given | {"forecast": hub | {"method": "fit"}}, settings)


def time_a_round(virus):
    began = time.perf_counter()
    covidsim.forecast_regions(for_the_hub(virus, "all", {"as_of": "2025-02-05"}), jobs=2)
    report(f"{virus}, seconds for one round of 53 locations", time.perf_counter() - began, at_most=90)


def judge(name, regions):
    hub, _, year = SEASONS[name]
    virus = hub.removeprefix("hubs/")
    scenario = for_the_hub(virus, regions, as_settings(virus, tune(virus, year)))
    with held_out(year):
        season = date(year, 9, 1), date(year + 1, 8, 31)
        result = covidsim.backtest(scenario, *season, methods=["fit", "ensemble"])
    model, default = (
        result["ranking"].set_index("model").loc[x] for x in ("study-model", "covidsim-ensemble")
    )
    scores = f"{model['relative_wis']:.3f} and {default['relative_wis']:.3f}"
    ratio = model["relative_wis"] / default["relative_wis"]
    report(f"{name}, over the default method", ratio, at_most=1.3, detail=scores)
    report(f"{name}, 95% coverage", model["coverage_95"], at_least=0.88, at_most=0.98)
    return result


if __name__ == "__main__":
    for name in SEASONS:
        judge(name, "all" if sys.argv[1:] == ["all"] else STATES)
    for virus in ("covid", "flu"):
        time_a_round(virus)
    finish()
