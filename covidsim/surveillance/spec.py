"""A scenario's `data`: where the series are, and what a file cannot say about itself."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from covidsim.errors import BadValueError
from covidsim.inputs.schema import Names, Section, Text, one_of
from covidsim.surveillance.periods import Unit
from covidsim.surveillance.series import Kind

_RESERVED = ("region", "date")  # the other columns of a table of series


def _series_name(name: str) -> str:
    if "." in name or not name or name in _RESERVED:
        raise BadValueError(
            "cannot be the name of a series", "use a name without a dot, other than region or date"
        )
    return name


SeriesName = Annotated[Text, AfterValidator(_series_name)]
KindName = Annotated[Kind, one_of(*Kind)]


class ColumnNames(Section):
    date: Text | None = None
    """The column that holds the date."""
    start: Text | None = None
    """The column that holds the first day of each row's period."""
    end: Text | None = None
    """The column that holds the last day of each row's period."""
    year: Text | None = None
    """The column that holds the year, in a file with numbered weeks or months."""
    month: Text | None = None
    """The column that holds the number or the name of the month."""
    week: Text | None = None
    """The column that holds the number of the week."""
    version: Text | None = None
    """The column that says when a row was published."""
    country: Text | None = None
    """The column that holds the country."""
    region: Text | None = None
    """The column that holds the region."""
    regions: Names | None = None
    """The columns that are each a region, or `all`."""
    series: Text | None = None
    """The column that says which series a row belongs to."""
    confirmed: Text | None = None
    """The column that holds the confirmed cases."""
    deaths: Text | None = None
    """The column that holds the deaths."""
    recovered: Text | None = None
    """The column that holds the recoveries."""
    population: Text | None = None
    """The column that holds the population."""


class FileSpec(Section):
    """How to read one source. A series takes from `data` whatever it does not say itself."""

    source: Text | None = None
    """A dataset's name, a file, a folder or a URL."""
    columns: ColumnNames = Field(default_factory=ColumnNames)
    """Which column holds what, where the headings do not make it clear."""
    where: dict[str, Names] = Field(default_factory=dict)
    """For each column, the value or the list of values of the rows to keep."""
    sum_over: Names = Field(default_factory=list)
    """The columns whose groups are added together."""
    date_format: Text | None = None
    """How dates are written: day-first, month-first, or a pattern such as %d/%m/%Y."""
    weeks: Annotated[str, one_of("iso", "mmwr")] | None = None
    """Whether numbered weeks run from Monday (`iso`) or from Sunday (`mmwr`)."""
    period: Annotated[Unit, one_of(*Unit)] | None = None
    """How long each row's period is, where its date does not say."""
    versions: Annotated[str, one_of("so-far", "increments")] | None = None
    """Whether each version of a new count gives the count so far, or what is added to it."""
    absent_rows: Annotated[str, one_of("zero", "missing")] | None = None
    """Whether a row that the file lacks stands for 0, or for a value that is not known."""
    incomplete_rows: Annotated[str, one_of("skip", "ask")] | None = None
    """Whether to leave out rows without a date or a region, however many there are."""
    decimal: Annotated[str, one_of(".", ",")] | None = None
    """The decimal mark of the file's numbers."""
    sheet: Text | None = None
    """The sheet of a workbook to read."""


class SeriesSpec(FileSpec):
    column: Text | None = None
    """The column that holds the series."""
    kind: KindName | None = None
    """Whether the values are `new` counts, a running `total`, a `level` such as beds, or a `rate`."""
    count: Annotated[str, one_of("rows")] | None = None
    """Count the rows on each date, for a file with one row for each case."""

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        return {"kind" if value in list(Kind) else "column": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _rows_are_new_counts(self) -> "SeriesSpec":
        if self.count and (self.column or self.kind not in (None, Kind.NEW)):
            raise BadValueError(
                "counts rows, so it has no column and is of the kind new", "keep `count` alone"
            )
        return self


def _named_series(value: Any) -> Any:
    """`series: deaths` says what a file's one set of values is."""
    if isinstance(value, str):
        return {value.strip().casefold() if value.strip().isalpha() else value: {}}
    if isinstance(value, dict):
        return {name: given for name, given in value.items() if given is not None}
    return {name: {} for name in value if isinstance(name, str)} if isinstance(value, list) else value


class DataSpec(FileSpec):
    counts: Annotated[str, one_of("daily", "cumulative")] | None = None
    """Whether counts are daily or cumulative, for each series that does not state its kind."""
    series: Annotated[dict[SeriesName, SeriesSpec], BeforeValidator(_named_series)] = Field(
        default_factory=dict
    )
    """The series to read: a name, a list of names, or each name with its column or kind."""

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        return {"source": value}

    @model_validator(mode="after")
    def _has_a_source(self) -> "DataSpec":
        if not (self.source or (self.series and all(given.source for given in self.series.values()))):
            raise BadValueError(
                "has no source", "add `source:` with a dataset name, a file, a folder or a URL"
            )
        return self

    @property
    def sources(self) -> list[str]:
        own = [given.source or self.source for given in self.series.values()]
        return [source for source in dict.fromkeys(own or [self.source]) if source]

    @property
    def stated_kind(self) -> Kind | None:
        """Of the series that do not state their own."""
        return {"daily": Kind.NEW, "cumulative": Kind.TOTAL, None: None}[self.counts]
