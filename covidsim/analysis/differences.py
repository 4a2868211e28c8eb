"""What each scenario averts or adds against the first, with the interval of that difference.

Two scenarios' own intervals overlap wherever both are uncertain for the same reason. Taking the difference draw by
draw removes what they share, so its interval is often far narrower.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np

from covidsim.analysis.distributions import mean_of
from covidsim.analysis.result import spread
from covidsim.analysis.trajectory import Simulation
from covidsim.arrays import Array, Table, columns_of
from covidsim.errors import listing
from covidsim.scenario.runs.fitted_states import first_day_of_runs
from covidsim.scenario.scenario import Scenario

_UNPAIRED_ROUNDS = 20  # how many of the other's draws each is set against


@dataclass(frozen=True)
class Difference:
    """A row of differences.csv. Between two certain outcomes it has no interval."""

    scenario: str
    metric: str
    difference: float
    lower: float = np.nan
    upper: float = np.nan
    share_below_zero: float = np.nan
    error: float = np.nan  # of Monte Carlo
    paired: bool | None = None


def differences(simulations: Mapping[str, Simulation], warnings: list[str]) -> Table:
    (first_label, first), *others = simulations.items()
    rows = []
    for label, other in others:
        is_paired = _share_their_draws(first, other)
        if not is_paired:
            warnings.append(
                f"{label} and {first_label} do not share their draws, so their differences take the two as "
                "independent; to compare policies, let both extend one fitted.yaml"
            )
        if (own_period := period_of(other.scenario)) != (first_period := period_of(first.scenario)):
            warnings.append(
                f"{label} runs {own_period}, but {first_label} runs {first_period}, so their differences partly "
                "come from that, and each counts days from its own start; to compare policies, give both the "
                "same `start` and `days`"
            )
        theirs, ours = other.record["metrics"], first.record["metrics"]
        common = [name for name in ours if name in theirs]
        if not common:
            warnings.append(
                f"{label} and {first_label} have no metric in common, so they have no differences; "
                "give both the same `metrics`"
            )
        if unlike := [name for name in common if ours[name] != theirs[name]]:
            warnings.append(
                f"{label} and {first_label} define {listing(unlike, 5)} differently, "
                "so that difference does not compare like with like"
            )
        rows += [_difference(first, other, label, name, is_paired) for name in common]
    return columns_of(rows, (field.name for field in fields(Difference)))


def period_of(scenario: Scenario) -> str:
    days = f"for {scenario.values['days'].number:g} days"
    fitted = f" but only from day {first_day_of_runs(scenario):g} on" if scenario.spec.fitted_states else ""
    return (f"{days} from {scenario.start}" if scenario.start else days) + fitted


def _share_their_draws(first: Simulation, other: Simulation) -> bool:
    """A scenario without draws has nothing that would need to be shared."""
    if not (first.draws and other.draws) or first.scenario.spec.draws == other.scenario.spec.draws:
        return True
    return any(
        np.array_equal(first.draws[x], other.draws[x]) for x in first.draws.keys() & other.draws.keys()
    )


def _difference(first: Simulation, other: Simulation, label: str, name: str, is_paired: bool) -> Difference:
    central = other.metrics[name] - first.metrics[name]
    if not (first.members or other.members):
        return Difference(label, name, central)
    base, own = (run.members.get(name, np.array([run.metrics[name]])) for run in (first, other))
    stochastic = [values for values, run in ((base, first), (own, other)) if run.is_stochastic]
    # Run 7 takes the same draw in both, and so does draw 7 of a deterministic scenario.
    members = np.arange(min(map(len, stochastic), default=max(len(base), len(own))))
    shifts = np.zeros((1, 1), int) if is_paired else np.arange(1, _UNPAIRED_ROUNDS + 1)[:, None]
    gaps = (own[(members + shifts) % len(own)] - base[members % len(base)]).ravel()
    lower, median, upper = map(float, spread("gap", gaps).values())
    if not stochastic and (first.scenario.spec.drift or other.scenario.spec.drift):
        central = median
    below_zero = float(mean_of(np.where(np.isnan(gaps), np.nan, gaps < 0)))
    error = _standard_error(stochastic) if stochastic else np.nan
    return Difference(label, name, central, lower, upper, below_zero, error, is_paired)


def _standard_error(samples: list[Array]) -> float:
    """Of one sample's mean, or of the difference of two samples' means. Their runs of one number may be correlated.

    Each mean is over all of its own runs that have a value, so the two may differ in size.
    """
    contributions = np.zeros(max(map(len, samples)))  # of each run, to the error
    for sign, values in zip((1, -1), samples):
        is_sound = np.isfinite(values)
        if (count := is_sound.sum()) < 2:
            return np.nan
        deviations = values[is_sound] - values[is_sound].mean()
        contributions[np.flatnonzero(is_sound)] += sign * deviations / np.sqrt(count * (count - 1))
    return float(np.linalg.norm(contributions))
