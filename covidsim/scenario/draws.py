"""The joint draws that a fit leaves in its scenario: CSV text whose first row is the estimate."""

import csv
import io
import math
from collections.abc import Iterable, Mapping

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import listing
from covidsim.inputs import limits
from covidsim.scenario.scenario import Scenario


def draws_text(estimates: Mapping[str, float], draws: Mapping[str, Array]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(estimates)
    writer.writerow(f"{value:.12g}" for value in estimates.values())
    writer.writerows([f"{value:.7g}" for value in row] for row in zip(*(draws[name] for name in estimates)))
    return text.getvalue()


def read_draws(scenario: Scenario, varied: Iterable[str], warnings: list[str]) -> dict[str, Array]:
    """The draws of each address that still holds its estimate. A value set since then is taken as certain."""
    if not scenario.spec.draws:
        return {}
    header, *rows = csv.reader(scenario.spec.draws.splitlines())
    try:
        table = np.array(rows, float).reshape(len(rows), len(header))
    except ValueError:
        table = np.empty((0, 0))
    if not (2 <= len(table) <= limits.DRAWS + 1 and np.isfinite(table).all()):
        raise scenario.error(
            ("draws",), "draws is not a table that `fit` wrote", "fit again, or remove `draws`"
        )
    draws, fixed, chosen = {}, [], set(varied)
    for address, (estimate, *column) in zip(header, table.T):
        value = scenario.values.get(address)
        if value and address not in chosen and math.isclose(value.number, estimate, rel_tol=1e-9):
            draws[address] = np.clip(column, value.low, value.high)
        else:
            fixed.append(address)
    if fixed:
        warnings.append(
            f"now set or varied: {listing(fixed, 5)}; the other draws no longer make up for it, so bands may widen"
        )
    return draws
