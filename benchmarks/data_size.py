"""Reading large synthetic data files: time and peak memory at ten times the usual size."""

import tempfile
from datetime import date, timedelta
from pathlib import Path

import numpy as np
from arro3.core import Array, DataType, Table
from arro3.io import write_parquet
from common import COVIDSIM, finish, report, run

DAYS = [date(2020, 1, 1) + timedelta(day) for day in range(1000)]


def long_table(path, scale):
    """10 MB of four columns."""
    with path.open("w") as file:
        file.write("region,date,total_cases,total_deaths\n")
        region = 0
        while file.tell() < scale * 10e6:
            region += 1
            file.writelines(f"Region {region},{day},{region + 977 * n},{n}\n" for n, day in enumerate(DAYS))


def hub(path, scale):
    """450,000 rows: 50 regions and 2 targets, in 30 versions of about 150 weeks whose last 4 get revised."""
    regions = 50 * scale
    lengths = [*range(135, 150), *range(151, 166)]
    weeks = np.concatenate([np.arange(length) for length in lengths])
    newest = np.repeat(lengths, lengths) - 1
    place, target, row = (axis.ravel() for axis in np.indices((regions, 2, len(weeks))))
    week, last = weeks[row], newest[row]
    counts = np.round((300 + place + 200 * np.sin(week / 8)) * (1 - 0.03 * np.maximum(4 - last + week, 0)))

    def dates(days):
        since_1970 = (date(2022, 1, 1) - date(1970, 1, 1)).days + days
        return Array.from_numpy(since_1970.astype(np.int32)).cast(DataType.date32())

    def labels(names, codes):
        return Array([names[code] for code in codes.tolist()], DataType.string())

    columns = {
        "date": dates(7 * week),
        "as_of": dates(7 * last + 4),
        "location": labels([f"Region {number}" for number in range(regions)], place),
        "target": labels(["wk inc covid hosp", "wk inc covid prop ed visits"], target),
        "observation": Array.from_numpy(np.where(target, counts / 1e5, counts)),
    }
    write_parquet(Table.from_pydict(columns), str(path))


def wide_table(path, scale):
    """18.5 MB in the 60 columns of Our World in Data's layout, most of them decimals or blank."""
    others = [f"indicator_{number}" for number in range(51)]
    names = ["country", "date", "total_cases", "new_cases", "total_deaths", "new_deaths", *others]
    rng = np.random.default_rng(0)
    rests = [",".join(f"{x:.3f}" if x > 35 else "" for x in rng.uniform(0, 100, len(others))) for _ in DAYS]
    with path.open("w") as file:
        file.write(",".join([*names, "code", "continent", "population"]) + "\n")
        region = 0
        while file.tell() < scale * 18.5e6:
            region += 1
            cases, deaths = rng.poisson([[900], [9]], (2, len(DAYS)))
            file.writelines(
                f"Region {region},{','.join(map(str, row))},R{region},Synthetic,5000000\n"
                for row in zip(DAYS, cases.cumsum(), cases, deaths.cumsum(), deaths, rests)
            )


def compare(title, write, path):
    def export(scale):
        write(path, scale)
        return run(COVIDSIM, "data", "export", path, "--long", "--region", "Region 7")

    usual, large = export(1), export(10)
    report(
        f"time of {title}, at ten times the size",
        large.seconds / usual.seconds,
        at_most=11,
        detail=f"{large.seconds:.1f} s against {usual.seconds:.2f} s",
    )
    report(
        "memory of the same",
        large.megabytes / usual.megabytes,
        at_most=11,
        detail=f"{large.megabytes:.0f} MB against {usual.megabytes:.0f} MB",
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        compare("a hub's versions", hub, Path(temporary, "hub.parquet"))
        compare("a table of 60 columns", wide_table, Path(temporary, "wide.csv"))
        compare("a table of 4 columns", long_table, Path(temporary, "long.csv"))
    finish()
