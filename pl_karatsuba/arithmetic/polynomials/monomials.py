"""A polynomial in the bits of its inputs: a constant added under each set of them.

This is dear, but it needs no work wire, or two with a modulus.
"""

from collections import Counter
from fractions import Fraction
from functools import lru_cache
from math import comb, lcm, prod

from ...circuit.block import Block, Layout
from ...circuit.budget import Budget
from ...circuit.registers import Register, join
from ..modular.sums import add_constant_mod
from .constants import add_under_controls
from .forms import Reading, numbers_on
from .polynomial import Polynomial

MOST_MONOMIALS = 1 << 18

BitTerms = tuple[tuple[tuple[int, ...], int], ...]  # input wires, and what their AND adds


def count_monomials(polynomial: Polynomial, readings: tuple[Reading, ...], modulus: int) -> int:
    """A bound on the sets of bits: a power e of a register has those of at most e of its bits."""
    widths = [reading.bits for reading in readings]
    scaled = modulus * lcm(*(c.denominator for _, c in polynomial.terms))
    if scaled.bit_count() == 1:  # higher bits add multiples of it
        widths = [min(bits, scaled.bit_length() - 1) for bits in widths]
    return sum(
        prod(sum(comb(widths[i], k + 1) for k in range(e)) for i, e in Counter(m).items())
        for m, _ in polynomial.terms
    )


@lru_cache(maxsize=1 << 6)
def in_bits(polynomial: Polynomial, readings: tuple[Reading, ...], modulus: int) -> BitTerms | None:
    """The terms, or None if they are too many or the polynomial's values are not all whole."""
    if count_monomials(polynomial, readings, modulus) > MOST_MONOMIALS:
        return None
    inputs = range(sum(reading.bits for reading in readings))
    weighted = [number.weighted() for number in numbers_on(inputs, readings)]
    unit = lcm(*(c.denominator for _, c in polynomial.terms))
    totals: Counter[frozenset[int]] = Counter()
    for monomial, coefficient in polynomial.terms:
        so_far = {frozenset[int](): int(coefficient * Fraction(unit))}
        for index in monomial:
            grown: Counter[frozenset[int]] = Counter()
            for wires, value in so_far.items():
                for wire, weight in weighted[index]:
                    grown[wires | {wire}] += value * weight
            so_far = {wires: rest for wires, v in grown.items() if (rest := v % (modulus * unit))}
        totals.update(so_far)
    if any(value % unit for value in totals.values()):
        return None
    residues = ((tuple(sorted(wires)), value // unit % modulus) for wires, value in totals.items())
    return tuple(sorted(term for term in residues if term[1]))


class BitByBit(Block):
    """z += ``terms`` mod ``modulus``, on (controls, inputs, z)."""

    terms: BitTerms
    sizes: tuple[int, int, int]
    modulus: int
    budget: Budget
    shows_parts = True

    @property
    def widths(self) -> tuple[int, ...]:
        return self.sizes

    def bound(self) -> int:
        """An AND for each control but one, and for each carry above a constant's lowest bit."""
        top = self.sizes[-1]
        return sum(len(on) - 1 + top - (value & -value).bit_length() for on, value in self.terms)

    def lay_out(self, c: Layout, controls: Register, inputs: Register, z: Register) -> None:
        for indices, value in self.terms:
            on = join(controls, [inputs[index] for index in indices])
            near = inputs[: 2 * len(on) + len(z)]  # more than can be borrowed
            idle = [wire for index, wire in enumerate(near) if index not in indices]
            if self.modulus.bit_count() > 1:
                add_constant_mod(c, value, z, self.modulus, self.budget, controls=on, idle=idle)
            else:
                add_under_controls(c, value, z, self.budget, controls=on, idle=idle)
