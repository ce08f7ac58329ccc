"""Kept cross sums: the core of a product, for about one AND and one kept wire per partial product.

The cross sum of x and y is the sum of (x_i XOR y_j) 2^(i+j); that of x alone takes only i < j. Its
terms cost no AND, and since 2ab = a + b - (a XOR b) on bits, a product differs from it only by
terms linear in the operands. Read as digits of +-1, it is the product itself, scaled and shifted,
which is why Karatsuba's identity holds for it.
"""

from contextlib import ExitStack
from enum import Enum
from functools import cache

from ..circuit.block import Block, Layout
from ..circuit.registers import Register, join
from .kept_adder import add_keeping, summed_in_place
from .shape import product_label


class Plus(Enum):
    """What a cross sum adds to itself, in carry slots that would otherwise go unused."""

    NOTHING = 0
    ADDEND = 1
    OPERANDS = 2


class _CrossSum(Block):
    """Writes the sum on a clean register, on (*operands, addend, out). Inputs are restored."""

    operand_bits: tuple[int, ...]
    plus: Plus
    addend_bits: int

    @property
    def widths(self) -> tuple[int, ...]:
        return *self.operand_bits, self.addend_bits, self.operand_bits[0] + self.operand_bits[-1]

    @property
    def label(self) -> str:
        return f"{type(self).__name__} {product_label(self.operand_bits)}"


class KeptRows(_CrossSum):
    """A row of y XOR x_i for each bit of x."""

    def lay_out(self, c: Layout, x: Register, y: Register, addend: Register, out: Register) -> None:
        carry_ins = x if self.plus is Plus.OPERANDS else ()
        first = addend if self.plus is Plus.ADDEND else y
        c.cnot(first, out[: len(first)])
        if self.plus is Plus.NOTHING:
            c.cnot(x[0], out[: len(y)])
        flipped_by: Register = ()
        for i in range(self.plus is Plus.NOTHING, len(x)):
            _flip_by_both(c, flipped_by, x[i], y)
            flipped_by, top = x[i : i + 1], i + len(y)
            add_keeping(c, y, out[i:top], carry_in=carry_ins[i : i + 1], carry_out=out[top:][:1])
        if flipped_by:
            c.cnot(flipped_by[0], y)


def _flip_by_both(c: Layout, previous: Register, bit: int, target: Register) -> None:
    """target ^= bit ^ previous, in one pass over the target."""
    c.cnot(previous, bit)
    c.cnot(bit, target)
    c.cnot(previous, bit)


class KeptSquareRows(_CrossSum):
    """A row of x[:j] XOR x_j for each j."""

    def lay_out(self, c: Layout, x: Register, addend: Register, out: Register) -> None:
        carry_ins = x if self.plus is Plus.OPERANDS else addend
        c.cnot(carry_ins[:1], out[0])
        for j in range(1, len(x)):
            _flip_by_both(c, x[j - 1 : j], x[j], x[: j - 1])
            c.cnot(x[j], x[j - 1])
            row, top = out[j : 2 * j], out[2 * j : 2 * j + 1]
            add_keeping(c, x[:j], row, carry_in=carry_ins[j : j + 1], carry_out=top)
        c.cnot(x[-1], x[:-1])


class KeptKaratsuba(_CrossSum):
    """Three cross sums of half the width, for operands of one width.

    With B = 2^h for the low half, G = 2^g for the high one, and t = low + B high, the cross sum is
    (1 + B) t + B m. For a product, m = cross(s, u) + s + u - 2 G^2 - (G - B)^2 / 2, where s and u
    are the differences of the halves in opposite orders. For a square, m = G^2 - cross(s) - s -
    (G - B)^2 / 4.
    """

    def lay_out(self, c: Layout, *registers: Register) -> None:
        *operands, addend, out = registers
        h = len(operands[0]) // 2
        g = len(operands[0]) - h
        low = join(out[:h], c.take(h))
        high = join(c.take(2 * g - h), out[h + 2 * g :])
        cross_sum(c, [operand[:h] for operand in operands], low)
        cross_sum(c, [operand[h:] for operand in operands], high, Plus.ADDEND, low[h:])
        t = join(low[:h], high)

        overflow = c.take(3)  # the signed amount that the middle words pass to the top one
        middle = join(out[h : h + 2 * g], overflow)
        self._cross_differences(c, operands, h, middle[:-1])
        gap = (2**g - 2**h) ** 2
        one: Register = ()
        if len(operands) == 2:
            _add_constant(c, -2 * 4**g - gap // 2, middle)
        else:
            one = c.take(1)
            c.x(join(middle, one))
            _add_constant(c, 4**g - gap // 4, middle)
        add_keeping(c, t[: 2 * g], middle, carry_in=one)
        add_keeping(c, t[h:], middle)

        lower_words = join(out[:h], middle)
        if self.plus is Plus.OPERANDS and len(operands) == 2:
            with summed_in_place(c, *operands) as total:
                add_keeping(c, total, lower_words)
        elif self.plus is not Plus.NOTHING:
            add_keeping(c, addend or operands[0], lower_words)
        add_keeping(c, overflow, t[2 * g :], signed=True)

    @staticmethod
    def _cross_differences(c: Layout, operands: list[Register], h: int, out: Register) -> None:
        with ExitStack() as stack:
            differences = []
            for index, operand in enumerate(operands):
                low, high = operand[:h], operand[h:]
                mark = c.mark()
                # NOT(NOT a + b) = a - b + G, in g + 1 bits.
                c.x(high if index else low)
                if len(high) > h:
                    # A top digit d becomes the digits (-d, d), of the same value.
                    extra = c.take(1)
                    c.cnot(low[-1], extra)
                    c.x(low[-1])
                    low = join(low, extra)
                stack.enter_context(c.undone(mark))
                differences.append(stack.enter_context(summed_in_place(c, low, high)))
            mark = c.mark()
            c.x(join(*differences))
            with c.undone(mark):
                cross_sum(c, differences, out, Plus.OPERANDS)


def _add_constant(c: Layout, value: int, z: Register) -> None:
    zeros = (value & -value).bit_length() - 1
    constant = c.take(len(z) - zeros)
    c.xor_constant(value >> zeros, constant)
    add_keeping(c, constant, z[zeros:])


# Karatsuba's additions pay for themselves from about 20 bits; rows are never cheaper past 64.
_NARROWEST_SPLIT, _WIDEST_ROWS = 12, 64


@cache
def best_cross_sum(operand_bits: tuple[int, ...], plus: Plus, addend_bits: int = 0) -> Block:
    """The cross sum with the fewest ANDs."""
    rows = KeptSquareRows if len(operand_bits) == 1 else KeptRows
    can_split = operand_bits[0] == operand_bits[-1] >= _NARROWEST_SPLIT
    kinds: list[type[_CrossSum]] = [KeptKaratsuba] if can_split else []
    if not can_split or operand_bits[0] <= _WIDEST_ROWS:
        kinds.append(rows)
    blocks = [kind(operand_bits, plus, addend_bits) for kind in kinds]
    return min(blocks, key=lambda block: (block.price.and_gates, block.price.work_wires))


def cross_sum(
    c: Layout,
    operands: list[Register],
    out: Register,
    plus: Plus = Plus.NOTHING,
    addend: Register = (),
) -> None:
    """Write the operands' cross sum on the clean register ``out``, keeping every carry."""
    c.call(best_cross_sum(tuple(map(len, operands)), plus, len(addend)), *operands, addend, out)
