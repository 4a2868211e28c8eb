"""Whole commands: starting up, and a million runs."""

import sys
import tempfile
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


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        for benchmark in (start_up, million):
            benchmark(Path(temporary))
