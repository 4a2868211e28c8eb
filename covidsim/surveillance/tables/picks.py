"""A series that is to be read from a table, and where its values are."""

from dataclasses import dataclass, field

from covidsim.errors import InputError
from covidsim.surveillance.series import Kind
from covidsim.surveillance.tables import vocabulary
from covidsim.surveillance.tables.layout import Layout
from covidsim.surveillance.tables.request import Request


@dataclass(frozen=True)
class Pick:
    """One series to read, or with `by_label` one for each value of the layout's label column."""

    name: str
    column: int | None  # None for the layout's spread of columns, or to count the rows
    kind: Kind | None = None  # None where the values have to tell
    counts_events: bool = False  # so that it is new or total, and no level or rate
    counts_rows: bool = False
    by_label: bool = False
    label: str | None = None  # read only the rows with this label
    where: dict[int, list[str]] = field(default_factory=dict)
    sum_over: tuple[int, ...] = ()
    new_column: int | None = (
        None  # for a total, the new counts beside it, which are blank once reporting stops
    )


@dataclass
class Selection:
    layout: Layout
    picks: list[Pick] = field(default_factory=list)
    absent: dict[str, InputError] = field(default_factory=dict)  # asked for, and perhaps in another file
    notes: list[str] = field(default_factory=list)
    unread: list[str] = field(default_factory=list)  # columns of numbers


def pick_of(name: str, column: int | None, header: str, request: Request, stated: Kind | None = None) -> Pick:
    """The kind is the series' own, else that of `counts`, else what the column's or the series' name says."""
    kind = stated or request.stated_kind or vocabulary.kind_of(header) or vocabulary.kind_of(name)
    return Pick(name, column, kind, vocabulary.counts_events(header) or vocabulary.counts_events(name))
