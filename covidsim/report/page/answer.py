"""What a page leads with."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class TextTable:
    """A column in which no row has anything is not shown."""

    caption: str
    headings: list[str]
    rows: list[list[str]]
    text_columns: int = 1  # the first so many are set flush left, and the others as numbers

    @property
    def columns(self) -> list[int]:
        return [index for index in range(len(self.headings)) if any(row[index] for row in self.rows)]


@dataclass(frozen=True)
class Answer:
    sentence: str
    notes: list[str] = field(default_factory=list)  # how to read it
    tables: list[TextTable] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)  # further results; unlike the notes, of one region only
