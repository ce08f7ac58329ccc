"""Halves the domain until a polynomial fits each piece. It knows nothing of circuits."""

from collections.abc import Callable, Iterator
from enum import IntEnum
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from .target import Indices, Reals, Target, indices_of, spread

MOST_PIECES = 1 << 16
_NODES = 24  # least squares on Chebyshev's nodes comes within a few percent of the minimax fit
_SYMMETRY_CHECKS = 256


class Fold(IntEnum):
    """How f(NOT x) follows from f(x), if the sign is folded away. NOT x is -x less a last place."""

    NONE = 0
    EVEN = 1
    ODD = -1


class Piece(NamedTuple):
    """2^bits positions from ``start``, with a polynomial in t, which runs from -1 to 1 over them.

    A position is an index or, when folded, the magnitude bits of x or of NOT x.
    """

    start: int
    bits: int
    coefficients: tuple[float, ...]
    error: float


def coordinate(offsets: Indices, bits: int) -> Reals:
    """t for offsets in a piece: their bits as digits of +-1/2, +-1/4, ..."""
    return np.ldexp(2 * offsets.astype(np.float64) + 1, -bits) - 1


class TooManyPieces(Exception):
    """Its argument is the index that the halving had reached."""


class Fitter:
    """Fits one target under one fold, and remembers each fit."""

    def __init__(self, target: Target, fold: Fold) -> None:
        self.target, self.fold, task = target, fold, target.task
        self.bits = task.x_bits - 1 if fold else task.x_bits
        self.first = 0 if fold else task.first
        self.last = max(task.last - task.zero, task.zero - 1 - task.first) if fold else task.last
        self._fit = cache(self._fit_anew)
        self._sampled = cache(self._sample)
        self._positions, self._values = self._folded(target.grid, target.values)

    def _folded(self, indices: Indices, values: Reals) -> tuple[Indices, Reals]:
        """The positions in order, each with the value that its polynomial must take."""
        if not self.fold:
            return indices, values
        zero = np.uint64(self.target.task.zero)
        negative = indices < zero
        positions = np.where(negative, indices ^ (zero - np.uint64(1)), indices ^ zero)
        order = np.argsort(positions, kind="stable")
        return positions[order], np.where(negative, int(self.fold) * values, values)[order]

    def indices(self, positions: Indices) -> Indices:
        """The inputs in the domain that have these positions."""
        if not self.fold:
            return positions
        task = self.target.task
        both = np.append(positions ^ np.uint64(task.zero), positions ^ np.uint64(task.zero - 1))
        return both[(both >= np.uint64(task.first)) & (both <= np.uint64(task.last))]

    def _at(self, positions: Indices) -> tuple[Indices, Reals]:
        indices = self.indices(positions)
        return self._folded(indices, self.target.at(indices))

    def is_promising(self) -> bool:
        """Whether the two signs agree to within half the tolerance, where sampled."""
        positions, values = self._at(spread(self.first, self.last, _SYMMETRY_CHECKS))
        gaps = np.abs(np.diff(values))[positions[1:] == positions[:-1]]
        return bool((gaps <= self.target.task.last_places / 2).all())

    def check_jumps(self, most: int) -> None:
        """Raise ``TooManyPieces`` if the grid alone needs more than ``most`` constant pieces."""
        jumps = np.flatnonzero(np.abs(np.diff(self._values)) > 2 * self.target.task.last_places)
        if len(jumps) >= max(most, 1):
            raise TooManyPieces(self._index(int(self._positions[jumps[most - 1]])))

    def ends(self, start: int, bits: int) -> tuple[int, int]:
        """The first and last positions of a piece that are in the domain."""
        return max(start, self.first), min(start + (1 << bits) - 1, self.last)

    def nodes(self, start: int, bits: int, count: int = _NODES) -> Indices:
        """A piece's ends, and the points between where the error of a good fit has its extremes."""
        low, high = self.ends(start, bits)
        if high - low <= count:
            return spread(low, high, count + 1)
        shares = (1 - np.cos(np.linspace(0, np.pi, count + 1)[1:-1])) / 2
        return indices_of([low, *(low + round(s * (high - low)) for s in shares.tolist()), high])

    def _sample(self, start: int, bits: int) -> tuple[Reals, Reals]:
        positions, values = self._at(self.nodes(start, bits))
        return coordinate(positions - np.uint64(start), bits), values

    def _fit_anew(self, start: int, bits: int, degree: int) -> Piece:
        t, values = self._sampled(start, bits)
        coefficients = np.array([values[0]])
        if degree:
            powers = polynomial.polyvander(t, degree)
            coefficients = np.linalg.lstsq(powers, values - values[0], rcond=None)[0]
            coefficients[0] += values[0]
        errors = values - polynomial.polyval(t, coefficients)
        if np.ptp(errors) <= 2 * self.target.task.last_places:  # it may do, so try the grid too
            low, high = map(np.uint64, self.ends(start, bits))
            inside = slice(
                self._positions.searchsorted(low), self._positions.searchsorted(high, "right")
            )
            t = coordinate(self._positions[inside] - np.uint64(start), bits)
            errors = np.append(errors, self._values[inside] - polynomial.polyval(t, coefficients))
        coefficients[0] += (errors.max() + errors.min()) / 2
        return Piece(start, bits, tuple(coefficients.tolist()), float(np.ptp(errors)) / 2)

    def pieces(self, degree: int, accepts: Callable[[Piece], bool], most: int) -> list[Piece]:
        """The fewest pieces that ``accepts`` takes, each of the lowest degree that it takes."""
        found = []
        for piece in self._halved(0, self.bits, degree, accepts):
            found.append(piece)
            if len(found) > most:
                raise TooManyPieces(self._index(piece.start))
        return found

    def _index(self, position: int) -> int:
        return int(self.indices(indices_of([max(position, self.first)]))[0])

    def _halved(
        self, start: int, bits: int, degree: int, accepts: Callable[[Piece], bool]
    ) -> Iterator[Piece]:
        low, high = self.ends(start, bits)
        bits = (low ^ high).bit_length()  # the least piece that holds them
        start = low >> bits << bits
        most = min(degree, high - low)
        if any(accepts(self._fit(start, bits, d)) for d in (most, 0)):
            yield next(filter(accepts, (self._fit(start, bits, d) for d in range(most + 1))))
        elif not bits:
            raise TooManyPieces(self._index(start))
        else:
            for half in (start, start + (1 << bits - 1)):
                yield from self._halved(half, bits - 1, degree, accepts)


def fitters(target: Target) -> list[Fitter]:
    """One for each fold that may work, and one for none."""
    task = target.task
    folds = (Fold.EVEN, Fold.ODD) if task.first < task.zero <= task.last and task.x_bits > 1 else ()
    folded = (Fitter(target, fold) for fold in folds)
    return [*filter(Fitter.is_promising, folded), Fitter(target, Fold.NONE)]
