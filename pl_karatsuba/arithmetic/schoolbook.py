"""Schoolbook multiplication by controlled additions (Parent, Roetteler and Mosca, section 3)."""

from ..circuit.block import Layout
from ..circuit.registers import Register, join
from .ripple import RippleAdder, increment_if
from .shape import ControlledProduct, Product


def _add_row(
    c: Layout,
    index: int,
    bit: Register,
    x: Register,
    z: Register,
    carry: Register,
    *,
    zeroed: bool,
    borrowed: bool = False,
) -> None:
    # From zero, the sum of the first i rows is below 2^(i + len(x)).
    window = z[index : index + len(x) + 1] if zeroed else z[index:]
    row = x[: len(window)]
    if zeroed and index == 0:
        c.toffoli(bit[0], row, window[: len(row)])
    else:
        c.call(RippleAdder(len(row), len(window), 1, borrowed), bit, row, window, carry)


class Schoolbook(Product):
    """Adds x to z once for each bit of y, on (x, y, z): 3n^2 - n - 1 Toffolis if z is zeroed.

    It takes one work wire, unless it ``borrows`` an idle wire of an operand.
    """

    borrows: bool = False

    def lay_out(self, c: Layout, x: Register, y: Register, z: Register) -> None:
        if self.borrows and len(y) == 1 and not self.shape.zeroed:
            x, y = y, x
        with c.scratch(0 if self.borrows else 1) as clean:
            for i in range(len(y)):
                bit, carry = y[i : i + 1], clean or (y[:1] if i else y[1:2])
                _add_row(c, i, bit, x, z, carry, zeroed=self.shape.zeroed, borrowed=self.borrows)


class ControlledSchoolbook(ControlledProduct):
    """``Schoolbook`` with each bit of y ANDed with the controls into the work wire in turn."""

    def lay_out(self, c: Layout, controls: Register, x: Register, y: Register, z: Register) -> None:
        for i in range(len(y)):
            mark = c.mark()
            bit = c.take(1)
            increment_if(c, join(controls, y[i : i + 1]), bit, join(x, z))
            # The row acts only if the controls are 1, so a flipped one is a clean carry wire.
            c.x(controls[0])
            with c.computed(mark):
                _add_row(c, i, bit, x, z, controls[:1], zeroed=self.shape.zeroed)
