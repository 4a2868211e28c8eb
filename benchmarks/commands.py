"""Whole commands: starting up, a million runs, and a large case file."""

import sys
import tempfile
from datetime import date, timedelta
from pathlib import Path

from common import COVIDSIM, report, run
from sweep_speed import SCENARIO


def start_up(folder):
    pairs = [
        (
            run(
                COVIDSIM, "simulate", "ontario", "--out", folder / "out", COVIDSIM_CACHE=str(folder / "empty")
            ).seconds,
            run(sys.executable, "-c", "import pandas, scipy.integrate, matplotlib.pyplot").seconds,
        )
        for _ in range(10)
    ]
    ours, imports = map(min, zip(*pairs))
    report(
        "simulate with its figure, over the imports",
        ours / imports,
        at_most=1.5,
        detail=f"{ours:.2f} s against {imports:.2f} s",
    )


def million(folder):
    (path := folder / "main.yaml").write_text(SCENARIO)

    def sweep(thetas):
        axes = (
            f"sweep.parameters.theta={{from: 0, to: 0.99, count: {thetas}}}",
            "sweep.interventions.distancing.duration={from: 5, to: 500, count: 1000}",
        )
        return run(
            COVIDSIM, "sweep", path, "--no-plots", "--out", folder / "out", "--set", axes[0], "--set", axes[1]
        )

    sweep(1)
    small, large = sweep(100), sweep(1000)
    report(
        "a million runs over 100,000",
        large.seconds / small.seconds,
        at_most=11,
        detail=f"{large.seconds:.1f} s against {small.seconds:.2f} s",
    )
    report("memory of a million runs, MB", large.megabytes, at_most=1000)


def long_table(folder):
    days = [date(2020, 1, 1) + timedelta(day) for day in range(1000)]

    def export(megabytes):
        with (path := folder / "long.csv").open("w") as file:
            file.write("region,date,total_cases,total_deaths\n")
            region = 0
            while file.tell() < megabytes * 1e6:
                region += 1
                file.writelines(
                    f"Region {region},{day},{region + 977 * n},{n}\n" for n, day in enumerate(days)
                )
        return run(COVIDSIM, "data", "export", path, "--region", "Region 7")

    small, large = export(10), export(100)
    report(
        "time of a 100 MB table over a 10 MB one",
        large.seconds / small.seconds,
        at_most=11,
        detail=f"{large.seconds:.1f} s against {small.seconds:.2f} s",
    )
    report(
        "memory of the same",
        large.megabytes / small.megabytes,
        at_most=11,
        detail=f"{large.megabytes:.0f} MB against {small.megabytes:.0f} MB",
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        for benchmark in (start_up, million, long_table):
            benchmark(Path(temporary))
