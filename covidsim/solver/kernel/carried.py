"""What each lane's run carries from one call of the kernel to the next: its record in the State."""

from dataclasses import dataclass
from enum import IntEnum

from covidsim.solver.kernel.arithmetic import Mask, Real, Whole, where
from covidsim.solver.kernel.emitter import NUMBER_BYTES, Emitter
from covidsim.solver.kernel.memory import Record, Rows, gather, scatter, scatter_rows
from covidsim.solver.kernel.records import Job, KernelSpec, Lanes
from covidsim.solver.state import record_type_of
from covidsim.solver.system import System


class Carried:
    """`name` is a field of `state.record_type`, and `position` counts the numbers within it."""

    def __init__(self, kernel: Emitter, system: System, job: Job, lanes: Lanes) -> None:
        self.kernel, self.job, self.lanes = kernel, job, lanes
        fields = record_type_of(system).fields
        assert fields is not None
        self._offsets = {name: field[1] // NUMBER_BYTES for name, field in fields.items()}

    def _at(self, name: str, position: Whole | int) -> Whole:
        return self.lanes.run * self.job.record_length + position + self._offsets[name]

    def load(self, name: str, position: Whole | int = 0) -> Real:
        return gather(self.kernel, self.job.records, self._at(name, position))

    def save(self, name: str, value: Real | Mask, position: Whole | int = 0) -> None:
        number = where(value, 1.0, 0.0) if isinstance(value, Mask) else value
        scatter(self.kernel, self.job.records, self._at(name, position), number)

    def load_rows(self, name: str, rows: Rows) -> None:
        with self.kernel.each(0, rows.count) as row:
            rows[row] = self.load(name, row)

    def save_rows(self, name: str, rows: Rows) -> None:
        scatter_rows(self.kernel, self.job.records, self._at(name, 0), rows)

    def load_record(self, name: str, index: Whole | int, columns: type[IntEnum], record: Record) -> None:
        """One row of a table, such as a watch's Summary, into the record's fields of the same names."""
        for column in columns:
            value, field = self.load(name, index * len(columns) + column.value), column.name.lower()
            setattr(record, field, value > 0.0 if record.fields()[field][1] is Mask else value)

    def save_record(self, name: str, index: Whole | int, columns: type[IntEnum], record: Record) -> None:
        for column in columns:
            self.save(name, getattr(record, column.name.lower()), index * len(columns) + column.value)


@dataclass(frozen=True)
class Parts:
    """What the driver gives a stepper to work with."""

    kernel: Emitter
    spec: KernelSpec
    job: Job
    lanes: Lanes
    carried: Carried
