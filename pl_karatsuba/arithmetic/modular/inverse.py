"""The inverse modulo an odd N, by the binary form of Euclid's algorithm.

It holds rx = u and sx = v modulo N, from u = N and v = x. A round puts the smaller in u if v is
odd, takes u from v, and halves v. That shortens one of them, so 2n rounds leave u = 1.
"""

from ...circuit.block import Block, Layout
from ...circuit.budget import Budget
from ...circuit.registers import Register, join
from ..adders.cheapest import add_if
from ..logic.bitwise import negated
from ..logic.comparison import LastCarry
from ..sums.heap import ZERO, Bit
from .shifts import Shift
from .steps import add_mod


class _Round(Block):
    """On (u, v, r, s, two clean wires that record its choices). It leaves v to be halved."""

    modulus: int
    budget: Budget

    @property
    def widths(self) -> tuple[int, ...]:
        return *[self.modulus.bit_length()] * 4, 1, 1

    def lay_out(self, c: Layout, *registers: Register) -> None:
        u, v, r, s, is_odd, swaps = registers
        c.cnot(v[0], is_odd)
        bits = [Bit((i,)) for i in range(2 * len(u) + 1)]
        pairs = *zip(bits[: len(u)], map(negated, bits[len(u) : -1]), strict=True), (bits[-1], ZERO)
        c.call(LastCarry(len(bits), ZERO, pairs, self.budget.wires), join(u, v, is_odd), swaps)
        for a, b in (u, v), (r, s):
            c.cnot(b, a)
            c.toffoli(swaps[0], a, b)
            c.cnot(b, a)
        add_if(c, is_odd, u, v, self.budget, inverse=True)
        add_mod(c, r, s, self.modulus, self.budget, controls=is_odd, inverse=True)
        c.call(Shift(self.modulus, self.budget), s, inverse=True)


class Inverse(Block):
    """Writes 1 / x modulo N, on (x, a clean register)."""

    modulus: int
    budget: Budget

    @property
    def widths(self) -> tuple[int, ...]:
        return (self.modulus.bit_length(),) * 2

    def lay_out(self, c: Layout, x: Register, out: Register) -> None:
        mark, v = c.mark(), x
        u, r, s, choices = (c.take(count * len(x)) for count in (1, 1, 1, 4))
        c.xor_constant(self.modulus, u)
        c.x(s[0])
        step = _Round(self.modulus, self.budget.less(c.held))
        for i in range(0, len(choices), 2):
            c.call(step, u, v, r, s, choices[i : i + 1], choices[i + 1 : i + 2])
            v = [*v[1:], v[0]]
        with c.computed(mark):
            c.cnot(r, out)
