"""phi times a long weight, without losing the part of it that is less than a turn."""

from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
import pennylane as qml

from ..formulas.graph.ranges import to_float
from .trained import known

_MOST_PLAIN = 1 << 16  # radians; up to here floats round by under 1e-11
_GUARD_BITS = 128


@cache
def _period(bits: int) -> Fraction:
    """4 pi, the period of a rotation, by Machin's pi / 4 = 4 arctan(1/5) - arctan(1/239)."""

    def arctan_of_inverse(n: int) -> int:
        return sum(
            (-1) ** k * ((1 << bits) // ((2 * k + 1) * n ** (2 * k + 1))) for k in range(bits // 4)
        )

    return Fraction(16 * (4 * arctan_of_inverse(5) - arctan_of_inverse(239)), 1 << bits)


def reduced(phi: float, weight: Fraction) -> float:
    """Their product, less whole periods if floats would round it."""
    exact, plain = Fraction(phi) * weight, phi * to_float(weight)
    if abs(exact) <= _MOST_PLAIN or exact == plain:
        return plain
    return float(exact % _period(_GUARD_BITS * (2 + int(abs(exact)).bit_length() // _GUARD_BITS)))


def angle(phi: Any, weight: Fraction) -> Any:
    """For a phi that may be broadcast or trained. Under ``jit`` it is the plain product."""
    now, size = known(phi), to_float(weight)
    if now is None or not _MOST_PLAIN < np.max(np.abs(now)) * abs(size) < np.inf:
        return phi * size
    fixed = np.vectorize(lambda each: reduced(float(each), weight), otypes=[float])(now)
    return (phi - qml.math.convert_like(now, phi)) * size + qml.math.convert_like(fixed, phi)
