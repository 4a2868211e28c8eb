"""A table's header, with enough of the rows under it to tell what each column holds."""

from dataclasses import dataclass

from covidsim.errors import InputError, Place, suggest
from covidsim.inputs.names import name_key
from covidsim.surveillance.formats.cells import Cell, is_missing, is_number, is_withheld, text_of
from covidsim.surveillance.formats.sheet import Row
from covidsim.surveillance.tables import calendar, vocabulary


@dataclass(frozen=True)
class Header:
    """A row that may be a table's header, with some of the rows under it."""

    names: list[str]
    sample: list[Row]
    place: Place
    keys: list[str]
    across: str = ""  # what the columns of a pivot table stand for

    @classmethod
    def of(cls, row: Row, sample: list[Row], place: Place) -> "Header":
        names = [text_of(cell).strip() for cell in row]
        return cls(names, sample, place, [vocabulary.key_of(name) for name in names])

    def index(self, name: str) -> int | None:
        """Of the column that a user names."""
        if name in self.names:
            return self.names.index(name)
        key = vocabulary.key_of(name)
        alike = (index for index, own in enumerate(self.keys) if key and own == key)
        return next((index for index in alike if _signs(self.names[index]) == _signs(name)), None)

    def first(self, keys: list[str], taken: set[int]) -> int | None:
        found = (self.keys.index(key) for key in keys if key in self.keys)
        return next((index for index in found if index not in taken), None)

    def lacks(self, name: str, setting: str) -> InputError:
        return InputError(
            f"has no column {name}, which {setting} names", self.place, suggest(name, self.names)
        )

    def cells(self, index: int) -> list[Cell]:
        """Those of the sample that are not blank."""
        return [row[index] for row in self.sample if index < len(row) and not is_missing(row[index])]

    def holds_numbers(self, index: int) -> bool:
        cells = self.cells(index)[:40]
        numbers = sum(is_number(cell) or is_withheld(cell) for cell in cells)
        return 2 * numbers > len(cells) and not self.holds_dates(index)

    def numbers_its_rows(self, index: int) -> bool:
        """Whether a column is like a line list's `case_id`."""
        cells = self.cells(index)
        is_id = vocabulary.is_identifier(self.names[index]) and self.keys[index].endswith(("id", "no"))
        return is_id and len(set(cells)) == len(cells) > 2

    def holds_dates(self, index: int, stated: str | None = None) -> bool:
        cells = self.cells(index)[:10]
        return 2 * sum(calendar.is_date(cell, stated) for cell in cells) > len(cells)

    def distinct(self, columns: list[int]) -> int:
        """How many different rows the sample has in these columns."""
        last = max(columns, default=0)
        return len({tuple(row[index] for index in columns) for row in self.sample if len(row) > last})


def _signs(name: str) -> list[str]:
    """`deaths_<65` is not `deaths_65+`."""
    return [sign for sign in name_key(name) if sign in "<>+"]
