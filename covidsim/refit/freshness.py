"""Whether today's data can be trusted, judged against the last run's."""

from datetime import date

from covidsim.errors import ComputationError, InputError, Place, listing
from covidsim.refit.json_records import Inventory, RunState
from covidsim.surveillance.months import is_under_way
from covidsim.surveillance.observations import Observations, Region
from covidsim.surveillance.periods import WEEK

# Publishers do drop the odd row. Losing more than this share of the series means that a file was cut short.
_TOLERATED_LOSS = 0.02
_FORCE = "nothing was published; fetch the data again, or use --force if the change is real"


def _place(dataset: Observations) -> Place:
    return Place(dataset.source)


def inventory(dataset: Observations) -> Inventory:
    return {
        region.name: {name: str(series.last_date) for name, series in region.series.items()}
        for region in dataset.regions
    }


def last_date(stock: Inventory) -> date:
    return date.fromisoformat(max(day for series in stock.values() for day in series.values()))


def lost_series(stock: Inventory, before: Inventory, region: str) -> list[str]:
    return [series for series in before.get(region, {}) if series not in stock.get(region, {})]


def check_against(dataset: Observations, stock: Inventory, previous: RunState) -> None:
    before = previous.inventory
    if dataset.unterminated and not previous.unterminated:
        raise InputError(
            f"{dataset.unterminated[0]} stops in the middle of a line, so it is cut off",
            _place(dataset),
            _FORCE,
        )
    if dataset.unfinished and not previous.unfinished:
        cause = f"{dataset.unfinished[0]} stops partway through the regions of its newest day, so it looks cut off"
        raise InputError(cause, _place(dataset), _FORCE)
    for region, known in before.items():
        for series, was in known.items():
            if (now := stock.get(region, {}).get(series, was)) < was:
                whose = f"{series} of {region}" if region else series
                cause = (
                    f"the data end earlier than in the last run: {whose} ends on {now}, but ended on {was}"
                )
                raise InputError(cause, _place(dataset), _FORCE)
    lost = [f"{series} of {region}" for region in before for series in lost_series(stock, before, region)]
    if len(lost) > _TOLERATED_LOSS * sum(map(len, before.values())):
        raise InputError(
            f"the data look cut off: they no longer have {listing(lost, 3)}", _place(dataset), _FORCE
        )


def too_old(last: date, today: date, max_age: float | None) -> str:
    age = (today - last).days
    return (
        f"the data end on {last}, {age} days ago, which is past --max-age {max_age:g}"
        if max_age is not None and age > max_age
        else ""
    )


def collapse(region: Region) -> str:
    """A newest total far below the one before is more likely a cut-off file or a typing error than a revision."""
    for series in (
        name for name, own in region.series.items() if own.kind.accumulates and name != "recovered"
    ):
        totals = region.reports(series)[1][-2:]
        if len(totals) == 2 and totals[0] >= 20 and totals[1] < totals[0] / 2:
            return (
                f"its running total of {series} fell from {totals[0]:,.0f} to {totals[1]:,.0f} in the newest report; "
                "check the data, and use --force if the fall is real"
            )
    return ""


def check_age(dataset: Observations, stock: Inventory, today: date, max_age: float | None) -> None:
    # A week or a month is dated by its last day, which may not have come yet.
    every = [series for region in dataset.regions for series in region.series.values()]
    leeway = WEEK if any(series.is_weekly for series in every) else 1
    if any((series.last_date - today).days > leeway and not is_under_way(series, today) for series in every):
        raise InputError(
            f"the data go on to {last_date(stock)}, which is in the future",
            _place(dataset),
            "correct that date in the data, or this computer's clock",
        )
    if cause := too_old(last_date(stock), today, max_age):
        raise ComputationError(
            cause, _place(dataset), "check that the source is still updated, or raise --max-age"
        )
