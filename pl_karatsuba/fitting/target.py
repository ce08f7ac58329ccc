"""The function to approximate: its inputs as integers, and its values in last places."""

from collections.abc import Callable
from hashlib import sha256
from itertools import product
from numbers import Rational
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.uint64]  # inputs in order of value: 0 is the least that the register holds
Reals = NDArray[np.float64]

MOST_INPUT_BITS = 64
MOST_CHECKED_IN_FULL = 1 << 22
_GRID_POINTS, _OCTAVE_POINTS, _ZOOM_POINTS, _SPOT_CHECKS = 1 << 16, 256, 64, 5
_TRUSTED_BITS = 46  # of a double's 53, after the function's own rounding and the fit's


class Task(NamedTuple):
    """Everything about an approximation but the function.

    ``points`` are the fraction bits of the input and the output. The domain runs from the index
    ``first`` to ``last``, and the error may be up to ``last_places``.
    """

    x_bits: int
    output_bits: int
    signed: bool
    points: tuple[int, ...]
    first: int
    last: int
    last_places: float

    @property
    def zero(self) -> int:
        """The index of 0. An index XOR this is what the register holds."""
        return 1 << self.x_bits - 1 if self.signed else 0

    @property
    def is_checked_in_full(self) -> bool:
        return self.last - self.first < MOST_CHECKED_IN_FULL

    def reals(self, indices: Indices) -> Reals:
        """The numbers that the indices stand for."""
        integers = (indices - np.uint64(self.zero)).view(np.int64) if self.signed else indices
        return np.ldexp(integers.astype(np.float64), -self.points[0])

    def named(self, index: int) -> str:
        """An input, for an error."""
        return f"x = {float(self.reals(indices_of([index]))[0])!r}"


def indices_of(numbers: Any) -> Indices:
    return np.array(numbers, dtype=np.uint64)


def spread(first: int, last: int, count: int) -> Indices:
    """Every index from ``first`` to ``last`` or, if they are more than ``count``, evenly many."""
    if last - first < count:
        return np.arange(last - first + 1, dtype=np.uint64) + np.uint64(first)
    # Each is moved within its stride, so that no period of the function can hide between them.
    stride = -((first - last) // count)
    moves = np.random.default_rng(0).integers(0, stride, count, dtype=np.uint64)
    offsets = np.arange(count, dtype=np.uint64) * np.uint64(stride) + moves
    inner = offsets[offsets < np.uint64(last - first)] + np.uint64(first)
    return np.unique(np.concatenate([indices_of([first, last]), inner]))


def _grid(task: Task) -> Indices:
    """All of the domain or, failing that, samples: even ones, and ever closer ones toward 0 and
    the domain's ends, since a wide register can leave all of a function's shape in one stride."""
    if task.is_checked_in_full:
        return spread(task.first, task.last, MOST_CHECKED_IN_FULL)
    samples = [spread(task.first, task.last, _GRID_POINTS)]
    for centre, k, side in product({task.zero, task.first, task.last}, range(task.x_bits), (1, -1)):
        low, high = sorted((centre + side * (2**k - 1), centre + side * 2 ** (k + 1)))
        if (low := max(low, task.first)) <= (high := min(high, task.last)):
            samples.append(spread(low, high, _OCTAVE_POINTS))
    return np.unique(np.concatenate(samples))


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


class Target:
    """A function with its values on a grid: all of the domain, if that is checked in full."""

    def __init__(self, function: Callable[[Any], Any], task: Task) -> None:
        self.function, self.task = function, task
        self.takes_arrays = _takes_arrays(function, task)
        self.grid = _grid(task)
        self.values = evaluate(function, task, self.grid, as_array=self.takes_arrays)
        self.digest = sha256(self.values.tobytes()).digest()
        self.asked: list[tuple[Indices, Reals]] = []  # all that was evaluated off the grid
        self._check_peak()

    def at(self, indices: Indices) -> Reals:
        """The values at indices in the domain."""
        if self.task.is_checked_in_full:
            return np.asarray(self.values[indices - np.uint64(self.task.first)])
        values = evaluate(self.function, self.task, indices, as_array=self.takes_arrays)
        self.asked.append((indices, values))
        return values

    def _check_peak(self) -> None:
        """Zoom in on the largest value, which finds a pole between the points of the grid."""
        indices, values = self.grid, self.values
        while True:
            peak = int(np.abs(values).argmax())
            low, high = (
                int(indices[max(peak - 1, 0)]),
                int(indices[min(peak + 1, len(indices) - 1)]),
            )
            if high - low <= 2:
                break
            indices = spread(low, high, _ZOOM_POINTS)
            values = self.at(indices)
        if abs(values[peak]) > self.task.last_places * 2**_TRUSTED_BITS:
            raise ValueError(
                f"The tolerance cannot be met: at {self.task.named(int(indices[peak]))} the "
                f"function is over 2^{_TRUSTED_BITS} times as large, past what its floats can tell."
            )
