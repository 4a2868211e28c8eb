"""The skill of forecasts by month and by quarter, on sums of real series that chose none of the method's constants."""

import os
import tempfile
from pathlib import Path

import pandas as pd
from common import finish, report

import covidsim

DATA = Path(os.environ["COVIDSIM_DATA"])


def hub_admissions(hub):
    rows = pd.read_parquet(DATA / "hubs" / hub / "target-data/time-series.parquet")
    rows = rows.rename(columns={"target_end_date": "date"}).query(f"target == 'wk inc {hub} hosp'")
    rows = rows.sort_values("as_of").drop_duplicates(["location", "date"], keep="last")
    return rows.pivot(index="date", columns="location", values="observation").drop(columns="US")


def canadian(column):
    rows = pd.read_csv(DATA / "canada/phac/covid19-download.csv", na_values="-").query("10 <= pruid < 60")
    return rows.pivot(index="date", columns="prname", values=column).diff()


def european_rates():
    rows = pd.read_csv(DATA / "erviss/SARIRates.csv").query("age == 'total' and indicator == 'SARIrate'")
    rows["date"] = pd.to_datetime(rows["yearweek"] + "-7", format="%G-W%V-%u")
    return rows.pivot_table(index="date", columns="countryname", values="value")


def by_period(weekly, unit, kind):
    """Each week is shared evenly among its days. A period that lacks a day is left out."""
    weekly = weekly.set_axis(pd.to_datetime(weekly.index)).astype(float)
    daily = pd.concat([weekly.shift(-back, freq="D") for back in range(7)]).groupby(level=0).mean()
    periods = daily.groupby(daily.index.to_period(unit))
    values = periods.mean() if kind == "rate" else (periods.sum() / 7).clip(lower=0).round()
    days = (values.index.end_time - values.index.start_time).days + 1
    rows = values.where(periods.count().eq(days, axis=0)).rename_axis(index="period", columns="location")
    return rows.stack().dropna().rename("reports").reset_index()


def study(title, weekly, unit="M", kind="new", at_most=1):
    rows = by_period(weekly, unit, kind)
    rows["end"] = rows["period"].dt.end_time.dt.date
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "periods.csv"
        rows[["period", "location", "reports"]].rename(columns={"period": "date"}).to_csv(path, index=False)
        data = {"source": str(path), "series": {"reports": {"column": "reports", "kind": kind}}}
        scenario = covidsim.load_scenario({"data": data, "regions": "all"})
        result = covidsim.backtest(scenario, rows["end"].min(), rows["end"].max(), jobs=1)
    skill = result["skill"].query("method == 'ensemble'").iloc[0]
    print(f"{title}: {rows['period'].min()} to {rows['period'].max()}, {skill['regions']} regions")
    report(f"{title}, score", skill["relative_wis"], at_most=at_most)
    report(
        f"{title}, 95% coverage",
        skill["coverage_95"],
        at_least=0.85,
        detail=f"50%: {skill['coverage_50']:.3f}",
    )


def main():
    influenza = hub_admissions("flu")
    study("US influenza admissions", influenza)
    study("US COVID-19 admissions", hub_admissions("covid"))  # nine months only
    study("Canadian cases", canadian("totalcases"))
    study("Canadian deaths", canadian("numdeaths"))
    study("European rates of severe respiratory infection", european_rates(), kind="rate")
    study("US influenza admissions by quarter", influenza, "Q")


if __name__ == "__main__":
    main()
    finish()
