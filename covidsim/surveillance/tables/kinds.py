"""Telling new counts from running totals by their values, where a file does not say. A close call is left open."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from covidsim.errors import InputError, listing
from covidsim.surveillance.periods import WEEK
from covidsim.surveillance.series import CASE_SERIES, Kind, Series
from covidsim.surveillance.tables import advice
from covidsim.surveillance.tables.gathering import GatheredTable
from covidsim.surveillance.tables.picks import Pick
from covidsim.surveillance.tables.questions import Settings, UnsettledError
from covidsim.surveillance.tables.request import Request

_MANY_RISES = 50  # with fewer, one fall is as likely a dip in new counts as a revised total
_LONGEST_WAVE = 26  # weeks for which new counts can rise without a break
_FEW_RISES = 8


class Looks(Enum):
    TOTAL = auto()
    NEW = auto()
    TOO_SHORT = auto()  # it never falls, but has had little chance to
    UNCLEAR = auto()


@dataclass
class _Tally:
    rises: int = 0
    falls: int = 0
    gained: float = 0.0
    lost: float = 0.0
    rises_past_zeros: int = 0  # the same two counts, with every zero taken as a missing value
    falls_past_zeros: int = 0
    still_surging: bool = True  # every region is weekly, and its last rise is among its largest

    def add(self, series: Series) -> None:
        values = series.values[~np.isnan(series.values)]
        if len(running := np.trim_zeros(values, "b")) > 5 and running[-5:].all():
            values = running  # a total that drops to zero for good has only stopped
        steps, past_zeros = np.diff(values, prepend=0.0), np.diff(values[values != 0])
        self.rises += int((steps > 0).sum())
        self.falls += int((steps < 0).sum())
        self.gained += steps[steps > 0].sum()
        self.lost -= steps[steps < 0].sum()
        self.rises_past_zeros += int((past_zeros > 0).sum())
        self.falls_past_zeros += int((past_zeros < 0).sum())
        if len(steps) > 1:
            self.still_surging &= series.period >= WEEK and bool(2 * steps[-1] >= steps[1:].max() > 0)
        else:
            self.still_surging = False


def looks_of(regions: Iterable[Series]) -> Looks:
    """Judge one series by its values in every region."""
    tally = _Tally()
    for series in regions:
        tally.add(series)
    rises, falls = tally.rises, tally.falls
    if not falls:
        if tally.still_surging and 0 < rises < _LONGEST_WAVE:
            return Looks.UNCLEAR
        return Looks.TOTAL if rises >= _FEW_RISES else Looks.TOO_SHORT
    small_falls = falls <= 0.15 * rises and tally.lost <= 0.1 * tally.gained
    if (falls <= 0.05 * rises and rises >= _MANY_RISES) or (small_falls and rises >= 2 * _MANY_RISES):
        return Looks.TOTAL
    # A total with 0 for "not reported" looks like new counts that come in now and then, and keep growing.
    if tally.rises_past_zeros >= 3 and tally.falls_past_zeros <= 0.05 * tally.rises_past_zeros:
        return Looks.UNCLEAR
    return Looks.NEW if falls >= max(2, 0.25 * rises) else Looks.UNCLEAR


def together(looks: Iterable[Looks]) -> Looks:
    """Judge the unlabelled series of one file, which are all new counts or all totals."""
    found = set(looks)
    if Looks.NEW in found:
        return Looks.UNCLEAR if Looks.TOTAL in found else Looks.NEW
    if Looks.UNCLEAR in found:
        return Looks.UNCLEAR
    return Looks.TOTAL if Looks.TOTAL in found else Looks.TOO_SHORT


def settle_kinds(
    table: GatheredTable, request: Request, picks: list[Pick], every: list[list[Series]]
) -> list[Kind | None]:
    """Each pick's kind: as stated, or else by its values in `every` place. None for one that is left out."""
    kinds = [pick.kind for pick in picks]
    for pick, series in zip(picks, every):
        if pick.kind is Kind.TOTAL and looks_of(series[:200]) is Looks.NEW:
            table.notes.append(f"the {pick.name} totals often fall; if they are daily, set data.counts")
    unsettled = {i: looks_of(every[i]) for i, pick in enumerate(picks) if pick.kind is None and any(every[i])}

    def ask(cause: str, remedy: str) -> InputError:
        series = _suggested(table, picks, kinds, every)
        return UnsettledError.asking(cause, table.layout.header.place, remedy, series=series)

    if cases := [index for index in unsettled if picks[index].name in CASE_SERIES]:
        names = " and ".join(picks[index].name for index in cases)
        if (verdict := together(unsettled[index] for index in cases)) is Looks.UNCLEAR:
            remedy = (
                "set data.counts (or --counts) to daily or cumulative, or give each the kind new or total"
            )
            raise ask(f"the {names} counts could be daily or cumulative", remedy)
        word = "daily" if verdict is Looks.NEW else "cumulative"
        table.notes.append(f"the {names} counts look {word} and were read so; to be sure, set data.counts")
        for index in cases:
            kinds[index] = Kind.NEW if verdict is Looks.NEW else Kind.TOTAL

    unknown = []
    for index in (index for index in unsettled if index not in cases):
        # Admissions are nearly always published as new counts, so only values that never fall raise a doubt.
        if picks[index].counts_events and _falls(every[index]) and unsettled[index] is not Looks.TOTAL:
            kinds[index] = Kind.NEW
            table.notes.append(
                f"read {picks[index].name} as new counts; if it is a total, a level or a rate, "
                "give its kind under data.series"
            )
        else:
            unknown.append(picks[index].name)
    if unknown and (request.series or not any(kinds)):
        raise ask(f"does not say what kind of series {listing(unknown, 5)} is", advice.KINDS)
    if unknown:
        table.notes.append(
            f"did not read {listing(unknown, 5)}, whose kind is not clear; to use such a column, "
            "give its kind under data.series"
        )
    return kinds


def without_constant_rates(
    table: GatheredTable,
    request: Request,
    picks: list[Pick],
    kinds: list[Kind | None],
    every: list[list[Series]],
) -> list[Kind | None]:
    """A share that nobody asked for, and that never changes beside a rate that does, describes the place."""
    constant = [
        pick.name
        for pick, kind, own in zip(picks, kinds, every)
        if kind is Kind.RATE and pick.column is not None and pick.label is None and not request.series
        if any(x and len(x.dates) > 2 for x in own)
        and all(len(np.unique(x.values[~np.isnan(x.values)])) <= 1 for x in own)
    ]
    others = [index for index in table.layout.measures() if index not in {pick.column for pick in picks}]
    kept = [None if pick.name in constant else kind for pick, kind in zip(picks, kinds)]
    if not constant or not (Kind.RATE in kept or (others and not any(kept))):
        return kinds
    if not any(kept):
        cause = f"{listing(constant, 3)} never changes, and no other column says what it holds"
        raise advice.ask_for_series(table.layout, request, cause)
    table.notes.append(
        f"did not read {listing(constant, 5)}, which never changes; to use it, name it under data.series"
    )
    return kept


def _falls(regions: list[Series]) -> bool:
    return any((np.diff(series.values[~np.isnan(series.values)]) < 0).any() for series in regions)


def _suggested(
    table: GatheredTable, picks: list[Pick], kinds: list[Kind | None], every: list[list[Series]]
) -> Settings:
    """A `series` section that reads the same series, with a choice for each kind that is not known."""
    suggested: Settings = {}
    has_periods = table.layout.time.start not in (None, table.layout.date)
    for pick, kind, regions in zip(picks, kinds, every):
        if regions and len(suggested) < advice.MOST_SERIES:
            own_column = pick.column is not None and pick.label is None
            entry = {"column": table.layout.header.names[pick.column or 0]} if own_column else {}
            largest = max(regions, key=lambda series: np.nansum(series.values))
            lengths = (largest.dates - largest.starts).astype(int) + 1 if has_periods else None
            suggested[pick.name] = entry | {
                "kind": kind.value if kind else advice.kind_to_suggest(pick.name, largest.values, lengths)
            }
    return suggested
