"""Memory in the code being emitted. Reading a field or an item emits a load, and assigning one emits a store."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
from llvmlite import ir

from covidsim.solver.kernel.arithmetic import Mask, Real, V, Whole
from covidsim.solver.kernel.emitter import NUMBER_BYTES, POINTER, Address, Emitter

# A place is worked out anew in each routine that uses it, since a routine cannot see its caller's values.
Place = Callable[[], Address]


def reserved(kernel: Emitter, rows: int) -> Place:
    """Room in the workspace for so many values in each lane."""
    offset = kernel.reserve(rows * kernel.lanes * NUMBER_BYTES)
    return lambda: kernel.workspace.plus(offset)


def _offset(place: Place, offset: Whole | int) -> Place:
    address = place().plus(offset)
    return lambda: address


class Rows:
    """An array of Reals in each lane, such as the state."""

    def __init__(self, kernel: Emitter, count: int, place: Place | None = None) -> None:
        self.kernel, self.count = kernel, count
        self.place = place or reserved(kernel, count)
        self._row_bytes = kernel.lanes * NUMBER_BYTES

    def __getitem__(self, row: Whole | int) -> Real:
        return self.kernel.load(Real, self.place().plus(row * self._row_bytes), per_lane=True)

    def __setitem__(self, row: Whole | int, value: Real | float) -> None:
        self.kernel.store(Real, self.place().plus(row * self._row_bytes), value, per_lane=True)

    def part(self, first: Whole | int, count: int) -> "Rows":
        """For use within the present routine only."""
        return Rows(self.kernel, count, _offset(self.place, first * self._row_bytes))

    def copy_from(self, other: "Rows") -> None:
        with self.kernel.each(0, self.count) as row:
            self[row] = other[row]


class Grid:
    """Several Rows of one length, such as the slope at each stage."""

    def __init__(self, kernel: Emitter, count: int, length: int) -> None:
        self._all, self._length = Rows(kernel, count * length), length

    def __getitem__(self, index: Whole | int) -> Rows:
        return self._all.part(index * self._length, self._length)


class Record:
    """Named values in each lane. A subclass lists its fields as annotations: Real, Whole or Mask."""

    _per_lane: ClassVar[bool] = True

    def __init__(self, kernel: Emitter, place: Place | None = None) -> None:
        vars(self).update(_kernel=kernel, _place=place or reserved(kernel, len(self.fields())))

    @classmethod
    @cache
    def fields(cls) -> dict[str, tuple[int, Any]]:
        """The position and the type of each."""
        return {name: (index, kind) for index, (name, kind) in enumerate(cls.__annotations__.items())}

    @classmethod
    def size(cls, lanes: int) -> int:
        return len(cls.fields()) * NUMBER_BYTES * (lanes if cls._per_lane else 1)

    def _field(self, name: str) -> tuple[Any, Address]:
        index, kind = self.fields()[name]
        width = NUMBER_BYTES * (self._kernel.lanes if self._per_lane else 1)
        return kind, self._place().plus(index * width)

    def __getattr__(self, name: str) -> Any:
        return self._kernel.load(*self._field(name), self._per_lane)

    def __setattr__(self, name: str, value: Any) -> None:
        self._kernel.store(*self._field(name), value, self._per_lane)


class Shared(Record):
    """Named values that Python supplies and all lanes share. A field may also be the Address of an array."""

    _per_lane = False

    @classmethod
    @cache
    def _layout(cls) -> np.dtype:
        return np.dtype(
            [(name, np.float64 if kind is Real else np.int64) for name, (_, kind) in cls.fields().items()]
        )

    @classmethod
    def pack(cls, rows: Sequence[dict[str, Any]]) -> np.ndarray:
        """As the kernel reads them. A field that a row lacks is 0. The caller keeps any arrays alive."""
        fields = cls.fields().items()
        return np.array(
            [
                tuple(kind.in_memory(row[name]) if name in row else 0 for name, (_, kind) in fields)
                for row in rows
            ],
            cls._layout(),
        )


R = TypeVar("R", bound=Record)


class Records(Generic[R]):
    def __init__(self, kernel: Emitter, kind: type[R], place: Place) -> None:
        self._kernel, self._kind, self._place = kernel, kind, place

    def __getitem__(self, index: Whole | int) -> R:
        return self._kind(self._kernel, _offset(self._place, index * self._kind.size(self._kernel.lanes)))


class Table(Generic[V]):
    """Parameters that are fixed when the kernel is compiled, such as a method's coefficients."""

    def __init__(self, kernel: Emitter, kind: type[V], numbers: Sequence[float]) -> None:
        self._kernel, self._kind = kernel, kind
        shape = ir.ArrayType(kind.element, len(numbers))
        self._global = ir.GlobalVariable(kernel.module, shape, kernel.module.get_unique_name("table"))
        self._global.initializer = shape([kind.in_memory(x) for x in numbers])
        self._global.global_constant = True
        self._global.linkage = "private"
        self._global.type = POINTER

    def __getitem__(self, index: Whole) -> V:
        address = Address(self._kernel.builder, self._global).plus(index * NUMBER_BYTES)
        return self._kernel.load(self._kind, address, per_lane=False)


def gather(kernel: Emitter, array: Address, positions: Whole) -> Real:
    """For each lane, the Real at its own position in one of Python's arrays."""

    def gather_lanes(array: Address, positions: Whole) -> Real:
        places, found = kernel.variable(positions), kernel.variable(kernel.real(0.0))
        with kernel.each(0, kernel.lanes) as lane:
            position = kernel.load(Whole, places.address.plus(lane * NUMBER_BYTES), per_lane=False)
            number = kernel.load(Real, array.plus(position * NUMBER_BYTES), per_lane=False)
            kernel.store(Real, found.address.plus(lane * NUMBER_BYTES), number, per_lane=False)
        return found.value

    return kernel.call(gather, gather_lanes, [array, positions], Real)


def scatter(kernel: Emitter, array: Address, positions: Whole, values: Real | float) -> None:
    """The reverse of `gather`, for the active lanes."""

    def scatter_lanes(array: Address, positions: Whole, values: Real, active: Mask) -> None:
        places, numbers, wanted = (kernel.variable(x).address for x in (positions, values, active))
        with kernel.each(0, kernel.lanes) as lane:
            offset = lane * NUMBER_BYTES
            with kernel.only(kernel.load(Mask, wanted.plus(offset), per_lane=False)):
                position = kernel.load(Whole, places.plus(offset), per_lane=False)
                number = kernel.load(Real, numbers.plus(offset), per_lane=False)
                kernel.store(Real, array.plus(position * NUMBER_BYTES), number, per_lane=False)

    kernel.call(scatter, scatter_lanes, [array, positions, kernel.real(values), kernel.active], None)


def scatter_rows(kernel: Emitter, array: Address, firsts: Whole, rows: Rows) -> None:
    """For each active lane, its values in all the rows, side by side from its own position on."""
    places, wanted = (kernel.variable(x).address for x in (firsts, kernel.active))
    with kernel.each(0, kernel.lanes) as lane:
        offset = lane * NUMBER_BYTES
        with kernel.only(kernel.load(Mask, wanted.plus(offset), per_lane=False)):
            target = array.plus(kernel.load(Whole, places.plus(offset), per_lane=False) * NUMBER_BYTES)
            with kernel.each(0, rows.count) as row:
                number = kernel.load(Real, rows.part(row, 1).place().plus(offset), per_lane=False)
                kernel.store(Real, target.plus(row * NUMBER_BYTES), number, per_lane=False)
