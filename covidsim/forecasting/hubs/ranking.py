"""covidsim's forecasts against those of a hub's own models, on the same tasks."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from covidsim.arrays import Array, Row, Table, table_of
from covidsim.errors import InputError, listing
from covidsim.forecasting.hubs.config import Hub, Round
from covidsim.forecasting.hubs.entry import Entry
from covidsim.inputs import limits
from covidsim.inputs.files import read_bytes
from covidsim.inputs.names import fold
from covidsim.surveillance.formats.cells import text_of
from covidsim.surveillance.formats.opening import open_sheets

OWN_BASELINE = "covidsim-baseline"
_RANKED_SHARE = 0.75  # of the tasks; a model that skipped more has had an easier or a harder test
_NATION = "US"  # the sum of the states, which would count their errors twice


@dataclass(frozen=True)
class Task:
    """One week of one location, as asked in one round."""

    target: str
    reference: date
    location: str
    horizon: int


Answers = dict[Task, Array]  # at the quantile levels of the task's round


def ranking(
    entry: Entry,
    rounds: list[Round],
    own: dict[str, Answers],
    truths: Mapping[Task, float],
    warnings: list[str],
) -> Table:
    """A row for each target and model, best first. `own` has covidsim's methods, and OWN_BASELINE."""
    theirs = _hub_models(entry, rounds, warnings)
    # An earlier copy of covidsim's own submissions keeps its name, so that the two can be told apart.
    models = {
        f"{name} (submitted)" if name in own else name: answers for name, answers in theirs.items()
    } | own
    levels = {
        (one.reference, target): task.levels
        for one in rounds
        for target in entry.series
        if (task := one.task_for(target))
    }
    rows = []
    for target in entry.series:
        baseline = _baseline(entry.hub, {x: theirs[x] for x in theirs if x not in own}, target, warnings)
        tasks = [
            task
            for task in truths
            if task.target == target and task in models[baseline] and task in own[OWN_BASELINE]
        ]
        tasks = [task for task in tasks if task.location != _NATION] or tasks
        scores = {
            name: {
                task: _score(answers[task], levels[task.reference, target], truths[task])
                for task in tasks
                if task in answers
            }
            for name, answers in models.items()
        }
        found = {name: _summary(scored, scores[baseline]) for name, scored in scores.items() if scored}
        order = sorted(
            found, key=lambda x: (found[x]["share_of_tasks"] < _RANKED_SHARE, found[x]["relative_wis"])
        )
        for place, name in enumerate(order, 1):
            rank = place if found[name]["share_of_tasks"] >= _RANKED_SHARE else None
            row: Row = {"rank": rank, "target": target, "model": name, "covidsim": name in own}
            rows.append({**row, **found[name], "baseline": baseline})
    return table_of(rows)


def _baseline(hub: Hub, models: dict[str, Answers], target: str, warnings: list[str]) -> str:
    """Teams submit baselines of their own too, and a hub may have one for each kind of target."""
    forecasts = {name: sum(task.target == target for task in answers) for name, answers in models.items()}
    claims = {}
    for name, count in forecasts.items():
        team, _, model = name.partition("-")
        if count and "baseline" in fold(name):
            claims[name] = (hub.runs(team), fold(model) == "baseline")
    if not claims:
        if any(forecasts.values()):
            warnings.append(
                f"none of the hub's models of {target} is named a baseline, so {OWN_BASELINE} is used"
            )
        return OWN_BASELINE
    likeliest = [name for name, claim in claims.items() if claim == max(claims.values())]
    chosen = max(likeliest, key=forecasts.__getitem__)
    if len(likeliest) > 1:
        warnings.append(
            f"the hub's baseline for {target} could be any of {listing(likeliest)}; {chosen} is used"
        )
    return chosen


def _score(quantiles: Array, levels: tuple[float, ...], truth: float) -> tuple[float, float, float]:
    """The weighted interval score, and whether the 50% and the 95% interval hold the truth."""
    errors, at = truth - quantiles, dict(zip(levels, quantiles))
    score = 2 * np.maximum(np.multiply(levels, errors), np.subtract(levels, 1) * errors).mean()

    def holds(lower: float, upper: float) -> float:
        return float(at[lower] <= truth <= at[upper]) if lower in at and upper in at else np.nan

    return float(score), holds(0.25, 0.75), holds(0.025, 0.975)


def _summary(
    scored: dict[Task, tuple[float, float, float]], flat: dict[Task, tuple[float, float, float]]
) -> dict[str, float]:
    """The geometric mean over locations of the summed score over the baseline's on the same tasks."""
    sums: dict[str, Array] = defaultdict(lambda: np.zeros(2))
    for task, (score, *_) in scored.items():
        sums[task.location] += score, flat[task][0]
    ratios = [own / base for own, base in sums.values() if own > 0 and base > 0]
    _, inner, outer = np.mean(list(scored.values()), axis=0)
    return {
        "relative_wis": float(np.exp(np.log(ratios).mean())) if ratios else np.nan,
        "coverage_50": float(inner),
        "coverage_95": float(outer),
        "tasks": len(scored),
        "share_of_tasks": len(scored) / len(flat),
    }


def _hub_models(entry: Entry, rounds: list[Round], warnings: list[str]) -> dict[str, Answers]:
    models: dict[str, Answers] = defaultdict(dict)
    unreadable = []
    for one in rounds:
        for path in sorted((entry.hub.folder / entry.hub.output_folder).glob(f"*/{one.reference}-*")):
            try:
                models[path.parent.name] |= dict(_answers_in(path, entry, one))
            except (InputError, KeyError, ValueError, IndexError):
                unreadable.append(path.name)
    if unreadable:
        warnings.append(
            f"the ranking leaves out files that are no readable submission: {listing(unreadable, 3)}"
        )
    return dict(models)


def _answers_in(path: Path, entry: Entry, one: Round) -> Iterator[tuple[Task, Array]]:
    """The forecasts that have every quantile level."""
    rows = next(open_sheets(read_bytes(path, limits.DATA_BYTES), str(path), None)).rows
    column = {text_of(name).strip(): index for index, name in enumerate(next(rows)[1])}
    quantiles = [
        row for _, row in rows if len(row) >= len(column) and row[column["output_type"]] == "quantile"
    ]
    for target in entry.series:
        if (task := one.task_for(target)) is None:
            continue
        found: dict[Task, dict[float, float]] = defaultdict(dict)
        naming = [(column[name], value) for name, value in task.targets[target].items()]
        for row in quantiles:
            if all(row[index] == value for index, value in naming):
                location, horizon, level, value = (
                    text_of(row[column[name]]) for name in ("location", "horizon", "output_type_id", "value")
                )
                found[Task(target, one.reference, location, int(float(horizon)))][round(float(level), 6)] = (
                    float(value or "nan")
                )
        for key, values in found.items():
            if not np.isnan(answer := np.array([values.get(level, np.nan) for level in task.levels])).any():
                yield key, answer
