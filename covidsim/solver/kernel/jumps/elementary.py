"""Functions that random numbers need, for all lanes at once. LLVM's own would call the C library lane by lane."""

import math
from collections.abc import Sequence

from covidsim.solver.kernel.arithmetic import Real, Whole, minimum, same_bits, sqrt, where

MANTISSA_BITS = 52
MANTISSA = (1 << MANTISSA_BITS) - 1
BITS_OF_ONE = 1023 << MANTISSA_BITS
_SHIFT = 2.0**MANTISSA_BITS  # added to a whole number, it leaves that number in the mantissa
_BITS_OF_SHIFT = (1023 + MANTISSA_BITS) << MANTISSA_BITS

# Acklam's rational approximations of the normal quantile, highest power first. The relative error is about 1e-9.
_MIDDLE_TOP = (
    -39.69683028665376, 220.9460984245205, -275.9285104469687, 138.3577518672690, -30.66479806614716,
    2.506628277459239,
)  # fmt: skip
_MIDDLE_BOTTOM = (
    -54.47609879822406, 161.5858368580409, -155.6989798598866, 66.80131188771972, -13.28068155288572, 1.0,
)  # fmt: skip
_TAIL_TOP = (
    -0.007784894002430293, -0.3223964580411365, -2.400758277161838, -2.549732539343734, 4.374664141464968,
    2.938163982698783,
)  # fmt: skip
_TAIL_BOTTOM = (0.007784695709041462, 0.3224671290700398, 2.445134137142996, 3.754408661907416, 1.0)
_TAIL = 0.02425


def as_whole(value: Real) -> Whole:
    """Of a whole number from 0 to 2^52. Processors before AVX-512 cannot convert a vector any faster."""
    return same_bits(Whole, value + _SHIFT) & MANTISSA


def as_real(value: Whole) -> Real:
    """The reverse of `as_whole`."""
    return same_bits(Real, value | _BITS_OF_SHIFT) - _SHIFT


def _polynomial(coefficients: Sequence[float], x: Real) -> Real:
    value = coefficients[0] * x + coefficients[1]
    for coefficient in coefficients[2:]:
        value = value * x + coefficient
    return value


def _twice_atanh(x: Real, terms: int) -> Real:
    """That is log((1 + x) / (1 - x)), by its series."""
    return x * _polynomial([2 / (2 * power + 1) for power in reversed(range(terms))], x * x)


def log(x: Real) -> Real:
    """Of a positive number, to 12 digits."""
    bits = same_bits(Whole, x)
    mantissa = same_bits(Real, (bits & MANTISSA) | BITS_OF_ONE)
    is_high = mantissa > math.sqrt(2)
    near_one = where(is_high, 0.5 * mantissa, mantissa)
    exponent = as_real(bits >> MANTISSA_BITS) - where(is_high, 1022.0, 1023.0)
    return exponent * math.log(2) + _twice_atanh((near_one - 1.0) / (near_one + 1.0), terms=7)


def log_of_complement(share: Real) -> Real:
    """log(1 - share) for a share of at most a half, however small it is."""
    return _twice_atanh(share / (share - 2.0), terms=13)


def exp(x: Real) -> Real:
    """Of a number from -32 to 0, to 12 digits: the series at x / 64, squared six times."""
    value = _polynomial([1 / math.factorial(power) for power in reversed(range(14))], x * (1 / 64))
    for _ in range(6):
        value = value * value
    return value


def normal_quantile(share: Real) -> Real:
    offset, outside = share - 0.5, minimum(share, 1.0 - share)
    square, root = offset * offset, sqrt(-2.0 * log(outside))
    in_tail = outside < _TAIL
    tail_top = where(offset < 0.0, 1.0, -1.0) * _polynomial(_TAIL_TOP, root)
    top = where(in_tail, tail_top, offset * _polynomial(_MIDDLE_TOP, square))
    return top / where(in_tail, _polynomial(_TAIL_BOTTOM, root), _polynomial(_MIDDLE_BOTTOM, square))
