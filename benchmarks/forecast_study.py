"""Every method's skill: on the judged regions, and on later periods of other sources that no tuning saw."""

import time
from datetime import date

from common import finish, report

import covidsim

PROVINCES = ["Ontario", "Quebec", "Alberta", "British Columbia", "Manitoba", "Saskatchewan"]
LATER = {
    "canada/ccodwg": (date(2021, 6, 5), date(2022, 4, 2)),
    "canada/phac": (date(2022, 7, 2), date(2023, 6, 24)),
}


def main():
    began = time.perf_counter()
    skill = covidsim.backtest(covidsim.load_scenario("backtest"), date(2020, 6, 6), date(2021, 5, 1))["skill"]
    report("minutes", (time.perf_counter() - began) / 60, at_most=10)
    print(skill.round(3).to_string(index=False))
    for row in skill.query("method == 'ensemble'").itertuples():
        report(f"{row.target}, score", row.relative_wis, at_most=0.7 if "death" in row.target else 0.9)
        report(f"{row.target}, 95% coverage", row.coverage_95, at_least=0.88, at_most=0.98)
    for data, dates in LATER.items():
        result = covidsim.backtest(covidsim.load_scenario({"data": data, "regions": PROVINCES}), *dates)
        print(f"{data}, {dates[0]} to {dates[1]}\n{result['skill'].round(3).to_string(index=False)}")


if __name__ == "__main__":
    main()
    finish()
