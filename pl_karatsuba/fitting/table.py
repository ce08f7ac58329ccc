"""The integers that define an approximation, and the widths at which its error is proved.

Horner's rule takes v <- c + tv once for each degree. Both t and v are read as digits of +-1: t as
the sum of +-2^-(i+1), and v, which is below M, as that of +-M 2^-(j+1). Their product is then the
sum of M 2^-(i+j+1) (XNOR - 1/2), with no linear terms. Each term kept costs one AND, so every step
keeps those down to one weight, q. Since |t| < 1, no later step enlarges an error.
"""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from hashlib import sha256
from math import comb, floor, frexp, ldexp
from typing import Any, NamedTuple

from .pieces import Fold, Piece
from .target import Task


class Step(NamedTuple):
    """One of Horner's: M = 2^levels q, and ``skipped`` of the terms that weigh q are dropped."""

    levels: int
    skipped: int = 0

    def terms(self, digits: int) -> list[tuple[int, int, int]]:
        """(i, j, column) for each term kept, for a t of so many digits. Column 0 weighs q."""
        pairs = [(i, j) for i in range(min(self.levels, digits)) for j in range(self.levels - i)]
        pairs.sort(
            key=lambda pair: (sum(pair), pair[0])
        )  # t's last digits are the dearest to shift
        return [(i, j, self.levels - 1 - i - j) for i, j in pairs[: len(pairs) - self.skipped]]

    def dropped(self, digits: int) -> float:
        """The most that the terms left out come to, in units of q."""
        unused_digits = 1 - ldexp(1, self.levels - digits) if digits > self.levels else 0
        return (min(self.levels, digits) + self.skipped) / 2 + unused_digits


class Entry(NamedTuple):
    """A piece's row: which shifts bring its offset up to be t, and then a word for each power."""

    start: int
    shifts: int
    words: tuple[int, ...]  # highest power first


@dataclass(frozen=True)
class Table:
    """t is the low ``digits`` bits of the position, after swaps by some of the ``shifts``.

    q is 2^place last places. ``reference`` gives the function's values, and is not stored.
    """

    task: Task
    fold: Fold
    digits: int
    shifts: tuple[int, ...]
    place: int
    steps: tuple[Step, ...]
    entries: tuple[Entry, ...]
    pieces: tuple[Piece, ...] = field(compare=False)
    reference: Callable[[int], float] | None = field(default=None, compare=False)

    @cached_property
    def _digest(self) -> str:
        defining = (
            self.task,
            self.fold,
            self.digits,
            self.shifts,
            self.place,
            self.steps,
            self.entries,
        )
        return sha256(repr(defining).encode()).hexdigest()

    def __hash__(self) -> int:
        return hash(self._digest)

    def __repr__(self) -> str:
        return f"<{len(self.entries)} pieces of degree {len(self.steps)}, {self._digest[:32]}>"

    def __getstate__(self) -> dict[str, Any]:
        return vars(replace(self, reference=None))

    def ideal(self, index: int) -> float:
        """The function's value or, without it, that of the fitted polynomial."""
        if self.reference:
            return self.reference(index)
        zero = self.task.zero
        is_folded = bool(self.fold) and index < zero
        position = index if not self.fold else index ^ (zero - 1 if is_folded else zero)
        piece = self.pieces[bisect_right(self.pieces, position, key=lambda p: p.start) - 1]
        t = ldexp(2 * (position - piece.start) + 1, -piece.bits) - 1
        value = sum(c * t**power for power, c in enumerate(piece.coefficients))
        return self.fold * value if is_folded else value


def swaps(digits: int, shift: int, wanted: int) -> range:
    """Top first, the digits that swap with the one ``shift`` below to fill the top ``wanted``."""
    return range(digits - 1, max(digits - wanted, shift) - 1, -1)


def _shift_amounts(most: int) -> tuple[int, ...]:
    """Amounts, the largest first, of which some add up to any number to ``most``."""
    powers = [1 << k for k in range(most.bit_length() - 1)]
    return tuple(sorted([*powers, most - sum(powers)], reverse=True)) if most else ()


def _aligned(piece: Piece, digits: int, shifts: tuple[int, ...]) -> tuple[int, list[float]]:
    """The shifts for a piece, and its polynomial in the t that they make.

    Below the piece's own digits, that t has bits of its start, which only add a constant.
    """
    if len(piece.coefficients) == 1:
        return 0, list(piece.coefficients)
    left, chosen, sources = digits - piece.bits, 0, list(range(digits))
    for index, shift in enumerate(shifts):
        if left >= shift:
            left, chosen = left - shift, chosen | 1 << index
            for i in swaps(digits, shift, digits):
                sources[i], sources[i - shift] = sources[i - shift], sources[i]
    fixed = enumerate(sources[: digits - piece.bits])
    extra = sum(ldexp(2 * (piece.start >> source & 1) - 1, i - digits) for i, source in fixed)
    powers = list(enumerate(piece.coefficients))
    return chosen, [
        sum(c * comb(n, k) * (-extra) ** (n - k) for n, c in powers[k:]) for k, _ in powers
    ]


def _steps(exponents: Sequence[int], digits: int, allowed: float) -> tuple[int, list[Step]]:
    """The place of q, and the steps with the fewest terms whose errors add up to ``allowed``."""
    place = min(frexp(allowed)[1], *exponents)
    while True:
        place -= 1
        steps = [Step(exponent - place) for exponent in exponents]
        # Each word is rounded to q. Below a last place, the result is too: half a place in all.
        rounding = (len(steps) - 1) / 2 + max(1, ldexp(1, -place)) / 2
        room = floor(
            2 * (ldexp(allowed, -place) - rounding - sum(s.dropped(digits) for s in steps))
        )
        if room >= 0:
            break
    for index, step in enumerate(steps):  # the inner ones first, which few wires pay for twice
        steps[index] = Step(step.levels, min(room, step.levels - 1, digits))
        room -= steps[index].skipped
    return place, steps


def tabulated(task: Task, fold: Fold, pieces: Sequence[Piece]) -> Table:
    """The narrowest table for these pieces. Unless constant, they must leave over half a place."""
    sizes = [piece.bits for piece in pieces if len(piece.coefficients) > 1]
    if not sizes:
        entries = tuple(Entry(p.start, 0, (round(p.coefficients[0]),)) for p in pieces)
        return Table(task, fold, 0, (), 0, (), entries, tuple(pieces))
    digits, degree = max(sizes), max(len(piece.coefficients) for piece in pieces) - 1
    shifts = _shift_amounts(digits - min(sizes))
    aligned = [_aligned(piece, digits, shifts) for piece in pieces]
    # M for each v, highest power first: above the sum of its coefficients and of every error.
    exponents = [
        frexp(max(sum(map(abs, c[power:])) for _, c in aligned) + task.last_places)[1]
        for power in range(degree, 0, -1)
    ]
    allowed = task.last_places - max(piece.error for piece in pieces)
    place, steps = _steps(exponents, digits, allowed)

    # In units of q. The first v has its top digits alone; any other is (its word + 1/2) q - M.
    halves = [sum(1 << column for *_, column in step.terms(digits)) / 2 for step in steps]
    centres = [(1 << step.levels) - 0.5 for step in steps[1:]] + [max(ldexp(1, -place) - 1, 0) / 2]
    rows = []
    for piece, (chosen, coefficients) in zip(pieces, aligned, strict=True):
        top, *others = (
            ldexp(c, -place) for c in reversed([*coefficients, *[0] * degree][: degree + 1])
        )
        words = [
            round(c + centre - half)
            for c, centre, half in zip(others, centres, halves, strict=True)
        ]
        rows.append(Entry(piece.start, chosen, (floor((top + (1 << steps[0].levels)) / 2), *words)))
    return Table(task, fold, digits, shifts, place, tuple(steps), tuple(rows), tuple(pieces))
