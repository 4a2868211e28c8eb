"""Two threads against one, beside what the machine itself gives two threads that share nothing."""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from common import finish, medians, report
from workload import SCENARIO

import covidsim

MATRIX = np.random.default_rng(0).random((800, 800))


def multiply(threads):
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(lambda _: MATRIX @ MATRIX, range(8)))


def main(folder):
    (path := folder / "main.yaml").write_text(SCENARIO)
    scenario = covidsim.load_scenario(path)
    jobs = [lambda n=n: covidsim.sweep(scenario, jobs=n) for n in (1, 2)] + [
        lambda n=n: multiply(n) for n in (1, 2)
    ]
    one, two, alone, together = medians(61, *jobs)
    detail = f"{one:.3f} s against {two:.3f} s; plain matrix products gain {alone / together:.2f}"
    report("two threads over one", one / two, at_least=1.8, detail=detail)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
    finish()
