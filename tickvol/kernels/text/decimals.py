"""Exact conversion between doubles and decimals, with 128-bit powers of ten."""

import math

import numpy as np

from tickvol.kernels.jit import step
from tickvol.kernels.text.words import U, Word, high_product, leading_zeros

_LOWEST, _HIGHEST = -292, 324


def _significand(power: int) -> int:
    """10^power, scaled by a power of two into [2^127, 2^128) and rounded up."""
    numerator, denominator = int(10 ** max(power, 0)), int(10 ** max(-power, 0))
    shift = 127 - ((power * 1741647) >> 19)
    return -(-(numerator << max(shift, 0)) // (denominator << max(-shift, 0)))


_POWERS = np.array([divmod(_significand(p), 2**64) for p in range(_LOWEST, _HIGHEST + 1)], U)
_EXACT_POWERS = np.array([float(10**power) for power in range(23)])


@step
def _log2_of_ten_to(power: int) -> int:
    return (power * 1741647) >> 19


@step
def nearest_double(digits: Word, power: int) -> float:
    """digits × 10^power, correctly rounded; NaN in the rare case that is too close to call."""
    if digits <= U(2**53) and -22 <= power <= 22:  # both factors are exact (Clinger, 1990)
        exact = float(np.int64(digits))
        return float(exact / _EXACT_POWERS[-power] if power < 0 else exact * _EXACT_POWERS[power])
    if digits == U(0) or not -280 <= power <= 280:
        return math.nan
    # The true product lies in [top, top + 2) (Eisel and Lemire, 2021).
    shift = leading_zeros(digits)
    top = high_product(digits << U(shift), _POWERS[power - _LOWEST, 0])
    spare = 11 - leading_zeros(top)
    half = U(1) << U(spare - 1)
    rest = top & (half + half - U(1))
    if rest == half or rest == half - U(1):
        return math.nan
    significand = np.int64((top >> U(spare)) + U(rest > half))
    return math.ldexp(float(significand), spare + _log2_of_ten_to(power) + 1 - shift)


@step
def _scaled(power: int, factor: Word) -> Word:
    """The top word of factor × 10^power, made odd where it is inexact."""
    high, low = _POWERS[power - _LOWEST, 0], _POWERS[power - _LOWEST, 1]
    carried = high_product(low, factor)
    middle = high * factor + carried
    return U(high_product(high, factor) + U(middle < carried)) | U(middle > U(1))


@step
def shortest_decimal(bits: Word) -> tuple[Word, int]:
    """(digits, power) of the shortest decimal that reads back as this positive, finite double.

    Giulietti's Schubfach (2020). The rounding interval is scaled to hold at least one integer and
    at most one multiple of ten: take that multiple, or else the integer nearest to the value.
    Scaled values carry two more bits, so they are four times too large.
    """
    fraction, biased = bits & U(2**52 - 1), np.int64(bits >> U(52))
    significand = fraction | U(2**52) if biased else fraction
    exponent = max(int(biased), 1) - 1075
    lopsided = fraction == U(0) and biased > 1  # the double below is half as far
    power = (exponent * 1262611 - (524031 if lopsided else 0)) >> 22
    shift = U(exponent + _log2_of_ten_to(-power) + 1)
    centre, odd = significand << U(2), significand & U(1)
    lower = _scaled(-power, (centre - U(2) + U(lopsided)) << shift) + odd
    value = _scaled(-power, centre << shift)
    upper = _scaled(-power, (centre + U(2)) << shift) - odd

    floor = value >> U(2)
    tens = floor // U(10) * U(10)
    ten_below, ten_above = lower <= tens << U(2), (tens + U(10)) << U(2) <= upper
    below, above = lower <= floor << U(2), (floor + U(1)) << U(2) <= upper
    nearer_above = (value & U(3)) + (floor & U(1)) > U(2)  # a tie goes to the even one
    nearest = floor + U(above if below != above else nearer_above)
    shorter = (floor >= U(10)) & (ten_below != ten_above)
    return (tens + U(10) * U(ten_above) if shorter else nearest), power
