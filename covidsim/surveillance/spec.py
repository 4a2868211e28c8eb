"""A scenario's `data`: where the counts are, and what a file cannot say about itself."""

from typing import Annotated, Any

from pydantic import Field

from covidsim.inputs.schema import Section, Text, one_of

SERIES = ("confirmed", "deaths", "recovered")


class ColumnNames(Section):
    date: Text | None = None
    country: Text | None = None
    region: Text | None = None
    confirmed: Text | None = None
    deaths: Text | None = None
    recovered: Text | None = None
    population: Text | None = None


class DataSpec(Section):
    source: Text
    columns: ColumnNames = Field(default_factory=ColumnNames)
    date_format: Text | None = None  # day-first, month-first, or a strptime pattern
    counts: Annotated[str, one_of("daily", "cumulative")] | None = None
    decimal: Annotated[str, one_of(".", ",")] | None = None
    series: Annotated[str, one_of(*SERIES)] | None = None  # what a file with a column for each date counts
    sheet: Text | None = None

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        return {"source": value}
