"""What every computation returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, runtime_checkable

import numpy as np

from covidsim.arrays import Array, Arrays, Table
from covidsim.errors import listing
from covidsim.scenario.scenario import Scenario

if TYPE_CHECKING:
    import pandas

Progress = Callable[[int, int], None]  # called with what is done and the total

INTERVAL = {"lower": 0.025, "median": 0.5, "upper": 0.975}


def silently(done: int, total: int) -> None:
    """The default Progress."""


@runtime_checkable
class _NamesStages(Protocol):
    def begin_stage(self, name: str) -> None: ...


def begin_stage(progress: Progress, name: str) -> None:
    """Say what the next counts are of, to a Progress that can show it. A plain function is told nothing."""
    if isinstance(progress, _NamesStages):
        progress.begin_stage(name)


def once_each(warnings: Mapping[str, Sequence[str]]) -> list[str]:
    """From those of several scenarios or regions. A warning that some share is given once, after all their names."""
    owners: dict[str, list[str]] = {}
    for label, texts in warnings.items():
        for text in dict.fromkeys(texts):
            owners.setdefault(text, []).append(label)
    return [
        text if len(labels) == 1 and text.startswith(f"{labels[0]}, ") else f"{listing(labels, 8)}: {text}"
        for text, labels in owners.items()
    ]


@dataclass
class Result:
    """What a computation found.

    `result["summary"]` is the table that the command writes as summary.csv, as a DataFrame, and so for every name in
    `tables`. `warnings` lists what you should know before relying on it. `covidsim.save` writes its files.
    """

    command: ClassVar[str]

    scenario: Scenario
    tables: dict[str, Table] = field(default_factory=dict, repr=False)
    warnings: list[str] = field(default_factory=list)
    texts: dict[str, str] = field(default_factory=dict, repr=False)  # other files, by name
    record: dict[str, Any] = field(default_factory=dict, repr=False)  # what run.json holds besides the usual

    def __getitem__(self, name: str) -> "pandas.DataFrame":
        import pandas

        return pandas.DataFrame(self.tables[name])


def dates_of(start: date, days: Array) -> Array:
    return np.datetime64(start) + np.floor(days).astype("timedelta64[D]")


def day_columns(scenario: Scenario, days: Array) -> Table:
    """Without a `start`, the date column is there but empty."""
    return {"day": days, "date": dates_of(scenario.start, days) if scenario.start else [None] * len(days)}


def spread(name: str, values: Array, shares: Mapping[str, float] = INTERVAL) -> Arrays:
    """Quantiles over the last axis. Where a draw has no value, they are those of the others."""
    ordered = np.sort(values, axis=-1)
    last = np.maximum((~np.isnan(ordered)).sum(axis=-1, keepdims=True) - 1, 0)
    columns = {}
    for label, share in shares.items():
        position = share * last
        low, high = (np.take_along_axis(ordered, f(position).astype(int), -1) for f in (np.floor, np.ceil))
        columns[f"{name}_{label}"] = (low + (high - low) * (position % 1))[..., 0]
    return columns
