"""What to read from one source: a scenario's `data`, with each series' own settings applied."""

from dataclasses import dataclass, field

from covidsim.surveillance.series import Kind
from covidsim.surveillance.spec import ColumnNames, DataSpec, FileSpec, SeriesSpec

_FILE_SETTINGS = (
    "source",
    "date_format",
    "weeks",
    "period",
    "versions",
    "absent_rows",
    "incomplete_rows",
    "decimal",
    "sheet",
)


@dataclass
class Request:
    data: DataSpec  # as the user wrote it
    file: FileSpec
    series: dict[str, SeriesSpec] = field(default_factory=dict)  # if empty, whatever the file holds
    # Columns that were named for the main source, and that a series' own source need not have.
    optional: frozenset[str] = frozenset()
    regions: tuple[str, ...] = ()  # those that the user asked for, as typed. Empty stands for all

    @property
    def source(self) -> str:
        return str(self.file.source)

    @property
    def stated_kind(self) -> Kind | None:
        return self.data.stated_kind

    @property
    def named_columns(self) -> list[str]:
        """Every column that has been given a role."""
        roles = [name for _, name in self.file.columns if isinstance(name, str)]
        values = [given.column for given in self.series.values() if given.column]
        summed = [name for given in (self.file, *self.series.values()) for name in given.sum_over]
        return [*roles, *values, *summed]


def requests_of(data: DataSpec) -> list[Request]:
    """Series that read the same source in the same way share a request, so that it is read once."""
    main = FileSpec.model_construct(**{name: getattr(data, name) for name in FileSpec.model_fields})
    has_case_columns = data.columns.confirmed or data.columns.deaths or data.columns.recovered
    requests = [Request(data, main)] if data.source and (has_case_columns or not data.series) else []
    for name, given in data.series.items():
        columns = {role: column for role, column in (*data.columns, *given.columns) if column}
        own = {key: getattr(given, key) for key in _FILE_SETTINGS if getattr(given, key)}
        optional: set[str] = set()
        if given.source and given.source != data.source:
            columns |= dict.fromkeys(("confirmed", "deaths", "recovered"))
            own = {"sheet": None} | own
            inherited = [column for role, column in data.columns if not getattr(given.columns, role)]
            optional = {*data.where, *data.sum_over, *(x for x in inherited if isinstance(x, str))}
        file = main.model_copy(update=own | {"columns": ColumnNames.model_construct(**columns)})
        same = next((x for x in requests if x.file.model_dump() == file.model_dump()), None)
        if same is None:
            requests.append(same := Request(data, file, optional=frozenset(optional)))
        same.series[name] = given
    return requests
