"""A scenario's `data`: where the series are, and what a file cannot say about itself."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from covidsim.errors import BadValueError
from covidsim.inputs.schema import Names, Section, Text, one_of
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
    year: Text | None = None
    week: Text | None = None
    version: Text | None = None
    country: Text | None = None
    region: Text | None = None
    regions: Names | None = None  # the columns that are each a region, or `all`
    series: Text | None = None  # the column that says which series a row belongs to
    confirmed: Text | None = None
    deaths: Text | None = None
    recovered: Text | None = None
    population: Text | None = None


class FileSpec(Section):
    """How to read one source. A series takes from `data` whatever it does not say itself."""

    source: Text | None = None
    columns: ColumnNames = Field(default_factory=ColumnNames)
    where: dict[str, Names] = Field(default_factory=dict)
    sum_over: Names = Field(default_factory=list)
    date_format: Text | None = None  # day-first, month-first, or a strptime pattern
    weeks: Annotated[str, one_of("iso", "mmwr")] | None = None
    decimal: Annotated[str, one_of(".", ",")] | None = None
    sheet: Text | None = None


class SeriesSpec(FileSpec):
    column: Text | None = None
    kind: KindName | None = None
    count: Annotated[str, one_of("rows")] | None = None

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
    series: Annotated[dict[SeriesName, SeriesSpec], BeforeValidator(_named_series)] = Field(
        default_factory=dict
    )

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
