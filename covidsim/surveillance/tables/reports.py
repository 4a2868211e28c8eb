"""One series of every place: dated by its periods, filled with zeros if so asked, and added over its parts."""

from dataclasses import dataclass
from datetime import date

from covidsim.errors import InputError, Place, listing
from covidsim.inputs.choices import Choice
from covidsim.surveillance.combining.addition import Summation
from covidsim.surveillance.combining.sums import for_everyone, summed_by_column
from covidsim.surveillance.places.codes import Path
from covidsim.surveillance.series import Kind, Series
from covidsim.surveillance.tables.absent_rows import with_zeros
from covidsim.surveillance.tables.implied_periods import ImpliedPeriods
from covidsim.surveillance.tables.questions import UnsettledError

# A series of one place, by each part's cells in the columns of `sum_over`.
Parts = dict[tuple[str, ...], Series]


@dataclass(frozen=True)
class Report:
    path: Path
    series: Series
    notes: tuple[str, ...] = ()


def with_implied_periods(
    places: dict[Path, Parts], implied: ImpliedPeriods, as_of: date | None
) -> dict[Path, Parts]:
    """A month that is dated by its first day is not known until its last."""

    def dated(series: Series) -> Series:
        return implied.applied_to(series).as_known_on(as_of) if as_of else implied.applied_to(series)

    return {path: {name: dated(series) for name, series in parts.items()} for path, parts in places.items()}


def reports_of(places: dict[Path, Parts], absent_rows: str | None, header: Place) -> list[Report]:
    every = [series for parts in places.values() for series in parts.values()]
    if absent_rows == "zero":
        filled = iter(with_zeros(every))
        places = {path: {name: next(filled) for name in parts} for path, parts in places.items()}
    may_omit_zeros = absent_rows is None and not any((series.values == 0).any() for series in every)
    return [_summed(path, parts, may_omit_zeros, header) for path, parts in places.items()]


def _summed(path: Path, parts: Parts, may_omit_zeros: bool, header: Place) -> Report:
    first = next(iter(parts.values()))
    if first.kind is Kind.RATE and len(for_everyone(parts)) > 1:
        hint = "choose one group with `where`, in place of `sum_over`"
        raise InputError(f"{first.name} is a rate, so its rows cannot be added", header, hint)
    summation = Summation(path[-1] or "the region")
    series = summed_by_column(parts, summation)
    if may_omit_zeros and summation.small_absent_parts:
        cause = (
            f"has no rows of {listing(summation.small_absent_parts, 3)} on some dates, and no count of 0 anywhere, "
            "so it may leave out its zeros"
        )
        remedy = "set data.absent_rows to zero if it does, or to missing if those counts are not known"
        raise UnsettledError.asking(cause, header, remedy, absent_rows=Choice("zero", "missing"))
    return Report(path, series, tuple(dict.fromkeys(summation.notes)))
