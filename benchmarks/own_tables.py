"""Why covidsim keeps its own tables and writes its own CSV: both against pandas."""

import sys
import tempfile

import numpy as np
import pandas
from common import COVIDSIM, finish, medians, report, run

from covidsim.report.csv_text import csv_text


def main(folder):
    with_pandas = "import pandas; from covidsim.cli import main; main()"
    sweep = ("sweep", "ontario", "--no-plots", "--quiet", "--out", folder)
    own, other = medians(
        15, lambda: run(COVIDSIM, *sweep), lambda: run(sys.executable, "-c", with_pandas, *sweep)
    )
    report(
        "a sweep that imports pandas, over ours",
        other / own,
        at_least=1.1,
        detail=f"{other:.2f} s and {own:.2f} s",
    )

    axes = np.indices((300, 300)).reshape(2, -1) / 7
    metrics = np.random.default_rng(0).lognormal(8, 2, axes.shape)
    table = dict(zip("abcd", [*axes, *metrics])) | {"status": np.full(axes.shape[1], "ok", object)}
    frame = pandas.DataFrame(table)
    assert csv_text(table) == frame.to_csv(index=False, float_format="%.12g", lineterminator="\n")
    own, other = medians(9, lambda: csv_text(table), lambda: frame.to_csv(index=False, float_format="%.12g"))
    report(
        "pandas' to_csv of a sweep, over ours",
        other / own,
        at_least=2,
        detail=f"{other:.2f} s and {own:.2f} s",
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(temporary)
    finish()
