"""One axis of a scenario's `strata`, as it is written."""

from collections.abc import Callable
from typing import Annotated, Any

from pydantic import Field

from covidsim.errors import BadValueError
from covidsim.inputs.document import Keys
from covidsim.inputs.schema import Names, Section, Text, one_of, to_number

NEEDS_SOURCE = "if it says how to read a file, give the file beside it, as in {source: FILE, sheet: NAME}"


class AxisSpec(Section):
    """`contacts` and `sizes` each have several forms, which `read_strata` tells apart and checks."""

    groups: Names
    """The names of the groups, such as [0-19, 20-64, 65+]."""
    contacts: Any = None
    """The contact matrix as a dataset, a file or rows of numbers, or one for each setting."""
    sizes: Any = None
    """Each group's number of people or its share, as a list, by group, or from a population table."""

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        return {"groups": value} if isinstance(value, list) else value


class TableFileSpec(Section):
    source: Text
    """The file to read."""
    sheet: Text | None = None
    """The sheet of a workbook to read."""
    where: dict[str, Names] = Field(default_factory=dict)
    """For each column, the value or the list of values of the rows to keep."""
    sum_over: Names = Field(default_factory=list)
    """The columns whose parts are added together."""
    decimal: Annotated[str, one_of(".", ",")] | None = None
    """The decimal mark of the file's numbers."""


class PairColumns(Section):
    origin: Text | None = Field(default=None, alias="from")
    """The column that names the group of the person who has the contacts."""
    to: Text | None = None
    """The column that names the group of the people who are met."""
    value: Text | None = None
    """The column that holds the contacts."""


class ContactFileSpec(TableFileSpec):
    columns: PairColumns = Field(default_factory=PairColumns)
    """In a table with one row for each pair of groups, which column holds what."""
    labels: Names | None = None
    """The groups, age bands or first ages of the file's rows and columns, in their order."""
    transpose: bool | None = None
    """Whether a column, and not a row, holds the contacts of one person."""
    absent_rows: Annotated[str, one_of("zero")] | None = None
    """With `zero`, a pair of groups that has no row has no contacts."""
    unit: Annotated[str, one_of("contacts", "commuters")] = "contacts"
    """Whether a value is one person's daily `contacts`, or the number of `commuters` to another group."""


class SizeColumns(Section):
    group: Text | None = None
    """The column that holds the age or the group."""
    value: Names | None = None
    """The column that holds the people, or several that are added together."""


class SizesFileSpec(TableFileSpec):
    columns: SizeColumns = Field(default_factory=SizeColumns)
    """Which column holds what, where the headings do not make it clear."""
    unit: Annotated[str, one_of("people", "thousands", "shares")] | None = None
    """Whether the values are `people`, `thousands` of people, or `shares`, of which only the proportions count."""


def names_contact_file(given: Any) -> bool:
    """Whether a mapping describes a file. It may instead hold settings, of which one is called `source`."""
    if not (isinstance(given, dict) and isinstance(given.get("source"), str)):
        return False
    return len(given) == 1 or len(given.keys() & ContactFileSpec.model_fields.keys()) > 1


def names_sizes_file(given: Any) -> bool:
    """Whether it is a path, or a mapping with one. A group may be called `source`, but then it has a number."""
    source = given.get("source") if isinstance(given, dict) else given
    try:
        to_number(source)
    except BadValueError:
        return isinstance(source, str)
    return False


def spelled_out_for(keys: Keys, given: Any, added: Any) -> Any:
    """A bare path as {source: path}, if the mapping that is laid over it only says how to read the file.

    Likewise, what a series is compared with becomes {of: ...}.
    """
    if keys[:-1] == ("fit", "observe") and isinstance(given, str) and isinstance(added, dict):
        return {"of": given}
    kinds: dict[str | int, type[TableFileSpec]] = {"contacts": ContactFileSpec, "sizes": SizesFileSpec}
    kind = kinds.get(keys[2]) if keys[0] == "strata" and len(keys) in (3, 4) else None
    if kind and isinstance(given, str) and isinstance(added, dict) and added:
        return {"source": given} if added.keys() <= kind.model_fields.keys() else given
    return given


def with_contact_sources(strata_tree: dict[str, Any], change: Callable[[Keys, str], str]) -> dict[str, Any]:
    """A `strata` section with each of its files and datasets changed. `change` is given their keys too."""

    def changed(keys: Keys, given: Any) -> Any:
        if isinstance(given, dict) and isinstance(given.get("source"), str):
            return given | {"source": change((*keys, "source"), given["source"])}
        return change(keys, given) if isinstance(given, str) else given

    def changed_axis(name: str, axis: Any) -> Any:
        if not isinstance(axis, dict):
            return axis
        own, keys, contacts = dict(axis), ("strata", name, "contacts"), axis.get("contacts")
        if isinstance(contacts, dict) and not names_contact_file(contacts):
            own["contacts"] = {key: changed((*keys, key), x) for key, x in contacts.items()}
        elif contacts is not None:
            own["contacts"] = changed(keys, contacts)
        if names_sizes_file(axis.get("sizes")):
            own["sizes"] = changed(("strata", name, "sizes"), axis["sizes"])
        return own

    if not isinstance(strata_tree, dict):
        return strata_tree
    return {name: changed_axis(name, axis) for name, axis in strata_tree.items()}
