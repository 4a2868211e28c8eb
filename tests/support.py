import runpy
import subprocess
import sys
import textwrap
from contextlib import contextmanager
from datetime import date, timedelta
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).resolve().parent.parent
CASES = ROOT / "tests" / "cases"
COMMAND = [sys.executable, "-m", "covidsim"]
synthetic_outbreak = runpy.run_path(str(ROOT / "data/synthetic/generate.py"))["outbreak"]


def write(name, text):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
    return path


def table(path):
    return pd.read_csv(path)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def long_table(regions, first=date(2020, 3, 1)):
    """From daily cases by region. A fiftieth of them die."""
    lines = ["region,date,total_cases,total_deaths,population"]
    for name, counts in regions.items():
        total = 0
        for day, count in enumerate(counts):
            total += int(count)
            lines.append(f"{name},{first + timedelta(day)},{total},{total // 50},5000000")
    return "\n".join(lines) + "\n"


def spawn(*arguments, **options):
    return subprocess.Popen(
        [*COMMAND, *map(str, arguments)], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


@contextmanager
def dask_cluster(folder):
    """A real scheduler and two worker processes on loopback. The workers have their own folder and no data."""
    from distributed import LocalCluster

    environment = {"COVIDSIM_DATA": str(folder / "nowhere")}
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "local_directory": str(folder),
        "env": environment,
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=60, **options) as cluster:
        yield cluster
