"""Parameters in the code being emitted. `a * b + c` computes nothing now: it emits a multiplication and an addition.

A value is one number that all lanes share, or a vector with one for each lane. The two mix freely, and so do
Python's own numbers.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, ClassVar, Self, TypeVar

from llvmlite import ir

INT32 = ir.IntType(32)
_FUSABLE = ("contract",)  # a product and a sum may become one instruction; nothing is reordered


@cache
def _constant(element: ir.Type, lanes: int | None, number: float) -> ir.Constant:
    single = ir.Constant(element, number)
    return ir.Constant(ir.VectorType(element, lanes), [single] * lanes) if lanes else single


class Value:
    element: ClassVar[ir.Type]

    def __init__(self, builder: ir.IRBuilder, llvm: ir.Value) -> None:
        self.builder = builder
        self.llvm = llvm

    @classmethod
    def of(cls, builder: ir.IRBuilder, given: "Value | float", lanes: int | None) -> Self:
        """`given` as this type, copied to every lane if it is not yet a vector."""
        if not isinstance(given, Value):
            return cls(builder, _constant(cls.element, lanes, cls.in_memory(given)))
        if not isinstance(given, cls):
            raise TypeError(f"expected a {cls.__name__}, but got a {type(given).__name__}")
        if given.lanes or not lanes:
            return given
        first = builder.insert_element(zero := _constant(cls.element, lanes, 0), given.llvm, INT32(0))
        return cls(builder, builder.shuffle_vector(first, zero, _constant(INT32, lanes, 0)))

    @staticmethod
    def in_memory(given: Any) -> float:
        """A Python value as the number that stands for it."""
        return int(given)

    @property
    def lanes(self) -> int | None:
        return self.llvm.type.count if isinstance(self.llvm.type, ir.VectorType) else None

    def __bool__(self) -> bool:
        raise TypeError("this value is known only when the kernel runs; use where() or Emitter.only()")

    def _operands(self, other: "Value | float") -> tuple[ir.Value, ir.Value]:
        lanes = self.lanes or (other.lanes if isinstance(other, Value) else None)
        return self.of(self.builder, self, lanes).llvm, self.of(self.builder, other, lanes).llvm

    def _binary(self, instruction: Callable[..., ir.Value], other: "Value | float", **options: Any) -> Self:
        return type(self)(self.builder, instruction(*self._operands(other), **options))


class Mask(Value):
    """True or false. Combine masks with &, | and ~.

    True is a word with every bit set, as AVX2 and NEON have it. Single bits would be packed and unpacked at every use.
    """

    element = ir.IntType(64)

    @staticmethod
    def in_memory(given: Any) -> float:
        return -1 if given else 0

    @classmethod
    def from_bits(cls, builder: ir.IRBuilder, bits: ir.Value) -> "Mask":
        is_vector = isinstance(bits.type, ir.VectorType)
        return cls(
            builder,
            builder.sext(bits, ir.VectorType(cls.element, bits.type.count) if is_vector else cls.element),
        )

    def bits(self) -> ir.Value:
        return self.builder.icmp_signed("<", self.llvm, _constant(self.element, self.lanes, 0))

    def __and__(self, other: "Mask") -> "Mask":
        return self._binary(self.builder.and_, other)

    def __or__(self, other: "Mask") -> "Mask":
        return self._binary(self.builder.or_, other)

    def __xor__(self, other: "Mask | bool") -> "Mask":
        return self._binary(self.builder.xor, other)

    def __invert__(self) -> "Mask":
        return self ^ True

    def agrees(self, other: "Mask") -> "Mask":
        return ~(self ^ other)

    def anywhere(self) -> "Mask":
        """Whether it holds in any lane, for all lanes to share."""
        return Mask.from_bits(self.builder, self.any_bit())

    def any_bit(self) -> ir.Value:
        """Whether it holds in any lane, as a branch takes it."""
        if not self.lanes:
            return self.bits()
        packed = self.builder.bitcast(self.bits(), ir.IntType(self.lanes))
        return self.builder.icmp_unsigned("!=", packed, packed.type(0))


class _Ordered(Value):
    def compare(self, sign: str, other: "Self | float") -> Mask:
        raise NotImplementedError

    def __lt__(self, other: "Self | float") -> Mask:
        return self.compare("<", other)

    def __le__(self, other: "Self | float") -> Mask:
        return self.compare("<=", other)

    def __gt__(self, other: "Self | float") -> Mask:
        return self.compare(">", other)

    def __ge__(self, other: "Self | float") -> Mask:
        return self.compare(">=", other)

    def equals(self, other: "Self | float") -> Mask:
        return self.compare("==", other)


class Whole(_Ordered):
    """A 64-bit integer, for counting, indexing and random bits."""

    element = ir.IntType(64)

    def compare(self, sign: str, other: "Whole | float") -> Mask:
        return Mask.from_bits(self.builder, self.builder.icmp_signed(sign, *self._operands(other)))

    def __add__(self, other: "Whole | int") -> "Whole":
        return self if isinstance(other, int) and other == 0 else self._binary(self.builder.add, other)

    def __sub__(self, other: "Whole | int") -> "Whole":
        return self._binary(self.builder.sub, other)

    def __mul__(self, other: "Whole | int") -> "Whole":
        return self if isinstance(other, int) and other == 1 else self._binary(self.builder.mul, other)

    __radd__ = __add__
    __rmul__ = __mul__

    def __and__(self, other: "Whole | int") -> "Whole":
        return self._binary(self.builder.and_, other)

    def __or__(self, other: "Whole | int") -> "Whole":
        return self._binary(self.builder.or_, other)

    def __xor__(self, other: "Whole | int") -> "Whole":
        return self._binary(self.builder.xor, other)

    def __lshift__(self, bits: int) -> "Whole":
        return self._binary(self.builder.shl, bits)

    def __rshift__(self, bits: int) -> "Whole":
        """Zeros come in at the top, whatever the sign."""
        return self._binary(self.builder.lshr, bits)


class Real(_Ordered):
    """A double. As in Python, a comparison with NaN is false."""

    element = ir.DoubleType()

    @staticmethod
    def in_memory(given: Any) -> float:
        return float(given)

    def compare(self, sign: str, other: "Real | float") -> Mask:
        return Mask.from_bits(self.builder, self.builder.fcmp_ordered(sign, *self._operands(other)))

    def __add__(self, other: "Real | float") -> "Real":
        return self._binary(self.builder.fadd, other, flags=_FUSABLE)

    def __sub__(self, other: "Real | float") -> "Real":
        return self._binary(self.builder.fsub, other, flags=_FUSABLE)

    def __mul__(self, other: "Real | float") -> "Real":
        return self._binary(self.builder.fmul, other, flags=_FUSABLE)

    def __truediv__(self, other: "Real | float") -> "Real":
        return self._binary(self.builder.fdiv, other)

    __radd__ = __add__
    __rmul__ = __mul__

    def __rsub__(self, other: float) -> "Real":
        return Real.of(self.builder, other, self.lanes) - self

    def __rtruediv__(self, other: float) -> "Real":
        return Real.of(self.builder, other, self.lanes) / self

    def __neg__(self) -> "Real":
        return Real(self.builder, self.builder.fneg(self.llvm, flags=_FUSABLE))

    def __abs__(self) -> "Real":
        return intrinsic("fabs", self)


V = TypeVar("V", bound=Value)


def intrinsic(name: str, first: Real, *others: Real) -> Real:
    """One of LLVM's mathematical functions, such as sqrt or pow, on operands of one shape."""
    kind, module = first.llvm.type, first.builder.module
    full_name = f"llvm.{name}.{f'v{first.lanes}' if first.lanes else ''}f64"
    signature = ir.FunctionType(kind, [kind] * (1 + len(others)))
    function = module.globals.get(full_name) or ir.Function(module, signature, full_name)
    return Real(first.builder, first.builder.call(function, [x.llvm for x in (first, *others)]))


def first_lane(value: Real) -> Real:
    """For all lanes to share."""
    return Real(value.builder, value.builder.extract_element(value.llvm, INT32(0))) if value.lanes else value


def sqrt(value: Real) -> Real:
    return intrinsic("sqrt", value)


def floor(value: Real) -> Real:
    return intrinsic("floor", value)


def same_bits(kind: type[V], value: Value) -> V:
    """The value's 64 bits, read as another type."""
    shape = ir.VectorType(kind.element, value.lanes) if value.lanes else kind.element
    return kind(value.builder, value.builder.bitcast(value.llvm, shape))


def choose(kind: type[V], condition: Mask, if_true: V | float, if_false: V | float) -> V:
    given = [x for x in (condition, if_true, if_false) if isinstance(x, Value)]
    lanes = max(x.lanes or 0 for x in given) or None
    builder = condition.builder
    choices = (kind.of(builder, x, lanes).llvm for x in (if_true, if_false))
    return kind(builder, builder.select(condition.bits(), *choices))


def where(condition: Mask, if_true: Real | float, if_false: Real | float) -> Real:
    return choose(Real, condition, if_true, if_false)


def minimum(value: Real, limit: Real | float) -> Real:
    """If either is NaN, the limit."""
    return where(value < limit, value, limit)


def maximum(value: Real, limit: Real | float) -> Real:
    """If either is NaN, the limit."""
    return where(value > limit, value, limit)
