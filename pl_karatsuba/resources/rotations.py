"""Which angles need no approximation, and the T gates of those that do."""

from math import isfinite, log2, pi
from typing import Any

import numpy as np
import pennylane as qml

_ROUNDING_ERRORS = 8  # in last places: what a few operations on pi may add up to


def in_quarters(angle: Any) -> float | None:
    """``angle`` / (pi / 4), if but for rounding that is a short binary fraction; else None.

    Short is half the digits of the angle's type, which an arbitrary angle all but never is.
    Doubling keeps the digits, so a high power of an arbitrary angle stays arbitrary.
    """
    if not isinstance(angle, int | float):
        if qml.math.is_abstract(angle) or qml.math.ndim(angle):
            return None
        angle = np.asarray(qml.math.to_numpy(angle))
    digits = np.finfo(np.result_type(angle, 1.0)).nmant
    quarters = complex(angle).real / (pi / 4)
    if complex(angle).imag or not isfinite(quarters):
        return None
    mantissa, exponent = np.frexp(quarters)
    short = round(mantissa * 2 ** (digits // 2)) / 2 ** (digits // 2)
    is_short = abs(mantissa - short) <= _ROUNDING_ERRORS / 2 ** (digits + 1)
    return float(np.ldexp(short, exponent)) if is_short else None


def synthesis_t_count(precision: float) -> int:
    """The mean T gates of one rotation, by repeat-until-success circuits.

    The fit is from Bocharov, Roetteler and Svore, arXiv:1404.5320, as in ``pennylane.estimator``.
    """
    return round(9.2 - 1.149 * log2(precision))
