"""The values of a Python function, read by calling it."""

from collections.abc import Callable
from functools import partial
from numbers import Rational
from typing import Any

import numpy as np

from ..fitting.target import Indices, Reals, Target, Task, spread

_SPOT_CHECKS = 5


def evaluate(
    function: Callable[[Any], Any], task: Task, indices: Indices, *, as_array: bool
) -> Reals:
    """The values in last places of the output, which must be finite."""
    inputs = task.reals(indices)
    with np.errstate(all="ignore"):
        results = function(inputs) if as_array else [_call(function, x) for x in inputs.tolist()]
        numbers = np.asarray(results)
        if numbers.dtype.kind not in "biufcO" or numbers.shape != inputs.shape:
            raise TypeError("function must return one real number for each input.")
        numbers = numbers.astype(np.complex128)
        values: Reals = np.ldexp(numbers.real, task.points[1])
    if len(bad := np.flatnonzero(~np.isfinite(values) | (numbers.imag != 0))):
        value = numbers[bad[0]] if numbers[bad[0]].imag else numbers[bad[0]].real
        raise ValueError(_undefined(f"is {value} at {task.named(int(indices[bad[0]]))}"))
    return values


def _call(function: Callable[[Any], Any], x: float) -> Any:
    try:
        value = function(x)
        if value is None:
            raise TypeError(f"function returns None at x = {x!r}; it must return a real number.")
        return float(value) if isinstance(value, Rational) else value
    except (ArithmeticError, ValueError) as error:
        raise ValueError(_undefined(f"fails at x = {x!r} ({error})")) from error


def _undefined(problem: str) -> str:
    return f"The function {problem}. Give a domain that leaves out its poles and its NaNs."


def _takes_arrays(function: Callable[[Any], Any], task: Task) -> bool:
    """Whether it maps an array entry by entry, as far as a few entries show."""
    inputs = task.reals(spread(task.first, task.last, _SPOT_CHECKS))
    with np.errstate(all="ignore"):
        try:
            together = np.asarray(function(inputs.copy()), dtype=complex)
        except Exception:  # any fault of its own shows again on one number
            return False
        try:
            apart = np.array([function(x) for x in inputs], dtype=complex)
        except Exception:
            apart = together
    shapes_agree = together.shape == apart.shape == inputs.shape
    return (
        len(inputs) > 1
        and shapes_agree
        and np.allclose(together, apart, rtol=1e-9, atol=0, equal_nan=True)
    )


def sampled(function: Callable[[Any], Any], task: Task) -> Target:
    """The function as something to fit."""
    return Target(partial(evaluate, function, task, as_array=_takes_arrays(function, task)), task)
