"""Control flow in the code being emitted: loops, conditions, variables and routines.

The lanes share one instruction stream, so a condition cannot send them different ways. Within `only` and
`repeat_while`, every lane computes, but an assignment takes effect only in the lanes where the condition holds.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import wraps
from typing import Any, Generic, TypeVar, cast

from llvmlite import ir

from covidsim.solver.kernel.arithmetic import Mask, Real, V, Value, Whole, choose

ENTRY = "covidsim_solve"
POINTER = ir.PointerType()
NUMBER_BYTES = 8  # of a Real, a Whole, or a Mask in memory

F = TypeVar("F", bound=Callable[..., Any])


class Address(Value):
    element = POINTER

    @staticmethod
    def in_memory(given: Any) -> float:
        return given.ctypes.data

    def plus(self, offset: Whole | int) -> "Address":
        """So many bytes further on."""
        if isinstance(offset, int) and offset == 0:
            return self
        index = Whole.of(self.builder, offset, None).llvm
        return Address(self.builder, self.builder.gep(self.llvm, [index], True, source_etype=ir.IntType(8)))


@dataclass
class _Frame:
    """The function that is being emitted."""

    builder: ir.IRBuilder
    locals: ir.IRBuilder  # in its first block, where LLVM wants variables declared
    job: Address
    workspace: Address
    mask: Mask | None = None


class Emitter:
    """Emits one function, ENTRY(job, workspace), and the routines that it calls."""

    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        self.module = ir.Module()
        self.workspace_bytes = 0
        self._frames: list[_Frame] = []
        self._routines: dict[object, ir.Function] = {}

    @property
    def builder(self) -> ir.IRBuilder:
        return self._frames[-1].builder

    @property
    def job(self) -> Address:
        return self._frames[-1].job

    @property
    def workspace(self) -> Address:
        return self._frames[-1].workspace

    @property
    def active(self) -> Mask:
        """The lanes in which assignments now take effect."""
        mask = self._frames[-1].mask
        return self.mask(True) if mask is None else mask

    @property
    def lane_numbers(self) -> Whole:
        return Whole(self.builder, ir.VectorType(Whole.element, self.lanes)(list(range(self.lanes))))

    def real(self, value: Real | float) -> Real:
        return Real.of(self.builder, value, self.lanes)

    def whole(self, value: Whole | int) -> Whole:
        """One that all lanes share, unless it is a vector already."""
        return Whole.of(self.builder, value, None)

    def mask(self, value: bool) -> Mask:
        return Mask.of(self.builder, value, self.lanes)

    def flag(self, value: bool) -> Mask:
        """One that all lanes share."""
        return Mask.of(self.builder, value, None)

    def reserve(self, size: int) -> int:
        """Room in the workspace, as its offset in bytes."""
        self.workspace_bytes += size
        return self.workspace_bytes - size

    def load(self, kind: type[V], address: Address, per_lane: bool) -> V:
        shape = ir.VectorType(kind.element, self.lanes) if per_lane else kind.element
        return kind(self.builder, self.builder.load(address.llvm, typ=shape, align=NUMBER_BYTES))

    def store(self, kind: type[V], address: Address, value: V | float, per_lane: bool) -> None:
        new = kind.of(self.builder, value, self.lanes if per_lane else None)
        if per_lane and (mask := self._frames[-1].mask) is not None:
            new = choose(kind, mask, new, self.load(kind, address, per_lane))
        self.builder.store(new.llvm, address.llvm, align=NUMBER_BYTES)

    def variable(self, initial: V) -> "Variable[V]":
        """It lives in a register. Within `only`, it starts with this value in every lane."""
        room = self._frames[-1].locals.alloca(initial.llvm.type)
        room.type = POINTER
        variable = Variable(self, type(initial), Address(self.builder, room), bool(initial.lanes))
        with self.all_lanes():
            variable.value = initial
        return variable

    @contextmanager
    def _masked(self, mask: Mask | None) -> Iterator[None]:
        frame = self._frames[-1]
        outer, frame.mask = frame.mask, mask
        yield
        frame.mask = outer

    def all_lanes(self) -> AbstractContextManager[None]:
        """Lifts the conditions, for scratch values that the other lanes will not read."""
        return self._masked(None)

    def _narrowed(self, condition: Mask) -> tuple[Mask | None, ir.Value]:
        """The mask within a condition, and whether any lane is left in it."""
        outer = self._frames[-1].mask
        if not condition.lanes:
            return outer, condition.any_bit()
        mask = condition if outer is None else outer & condition
        return mask, mask.any_bit()

    @contextmanager
    def only(self, condition: Mask) -> Iterator[None]:
        """The block is skipped if the condition holds in no lane."""
        mask, needed = self._narrowed(condition)
        with self.builder.if_then(needed), self._masked(mask):
            yield

    @contextmanager
    def repeat_while(self, condition: Callable[[], Mask]) -> Iterator[None]:
        """Until the condition holds in no lane."""
        builder = self.builder
        test, body, done = (builder.append_basic_block() for _ in range(3))
        builder.branch(test)
        builder.position_at_end(test)
        mask, needed = self._narrowed(condition())
        builder.cbranch(needed, body, done)
        builder.position_at_end(body)
        with self._masked(mask):
            yield
        builder.branch(test)
        builder.position_at_end(done)

    @contextmanager
    def each(self, first: Whole | int, end: Whole | int) -> Iterator[Whole]:
        """Like `for index in range(first, end)`, but as a loop in the emitted code."""
        builder, start, stop = self.builder, self.whole(first), self.whole(end)
        if isinstance(first, int) and isinstance(end, int) and end - first == 1:
            yield start
            return
        before, body, done = builder.block, builder.append_basic_block(), builder.append_basic_block()
        builder.cbranch(builder.icmp_signed("<", start.llvm, stop.llvm), body, done)
        builder.position_at_end(body)
        index = builder.phi(Whole.element)
        index.add_incoming(start.llvm, before)
        yield Whole(builder, index)
        following = Whole(builder, index) + 1
        index.add_incoming(following.llvm, builder.block)
        builder.cbranch(builder.icmp_signed("<", following.llvm, stop.llvm), body, done)
        builder.position_at_end(done)

    @contextmanager
    def function(self, name: str, result: ir.Type, parameters: list[ir.Type]) -> Iterator[ir.Function]:
        """Every function takes the job and the workspace first. The block must end by returning."""
        function = ir.Function(self.module, ir.FunctionType(result, [POINTER, POINTER, *parameters]), name)
        function.attributes.add("nounwind")
        declarations, code = (ir.IRBuilder(function.append_basic_block()) for _ in range(2))
        start = code.block
        job, workspace = (Address(code, x) for x in function.args[:2])
        self._frames.append(_Frame(code, declarations, job, workspace))
        yield function
        self._frames.pop()
        declarations.branch(start)

    def call(
        self, key: object, body: Callable[..., Any], arguments: list[Value], returns: type[Value] | None
    ) -> Any:
        """Emits `body` as a routine the first time that it is called with this key."""
        if key not in self._routines:
            result = ir.VectorType(returns.element, self.lanes) if returns else ir.VoidType()
            name = self.module.get_unique_name(getattr(body, "__name__", "routine"))
            with self.function(name, result, [x.llvm.type for x in arguments]) as function:
                function.linkage = "internal"
                answer = body(*(type(x)(self.builder, own) for x, own in zip(arguments, function.args[2:])))
                if returns:
                    self.builder.ret(returns.of(self.builder, answer, self.lanes).llvm)
                else:
                    self.builder.ret_void()
            self._routines[key] = function
        passed = [x.llvm for x in (self.job, self.workspace, *arguments)]
        answer = self.builder.call(self._routines[key], passed)
        return returns(self.builder, answer) if returns else None


class Variable(Generic[V]):
    def __init__(self, kernel: Emitter, kind: type[V], address: Address, per_lane: bool) -> None:
        self._kernel, self._kind, self._per_lane = kernel, kind, per_lane
        self.address = address

    @property
    def value(self) -> V:
        return self._kernel.load(self._kind, self.address, self._per_lane)

    @value.setter
    def value(self, new: V) -> None:
        self._kernel.store(self._kind, self.address, new, self._per_lane)


def routine(method: F) -> F:
    """Emits a method of an object with a `kernel` once, and a call wherever it is used. Less code compiles sooner.

    A routine knows nothing of its caller's conditions, and works on all lanes. Arguments that are not Values,
    such as an array, are fixed in the emitted code, so each different one makes a routine of its own.
    """
    returns = method.__annotations__["return"]

    @wraps(method)
    def call(owner: Any, *arguments: Any) -> Any:
        @wraps(method)
        def body(*parameters: Value) -> Any:
            remaining = iter(parameters)
            return method(owner, *(next(remaining) if isinstance(x, Value) else x for x in arguments))

        key = (method, id(owner), *(str(x.llvm.type) if isinstance(x, Value) else x for x in arguments))
        return owner.kernel.call(key, body, [x for x in arguments if isinstance(x, Value)], returns)

    return cast(F, call)
