"""Products that are computed on work wires, added to the output, and uncomputed."""

from ..circuit.block import Block, Layout
from ..circuit.budget import Budget
from ..circuit.registers import Register, join
from .adders import add
from .cross_sum import Plus, cross_sum
from .kept_adder import add_keeping
from .shape import Planner, Product, multiply, product_label


class NegatedProduct(Block):
    """Writes -xy or -x^2 in two's complement on (*operands, out), keeping every carry.

    -2xy = cross(x, y) + x + y - 2^m x - 2^n y, and -x^2 = cross(x) + x - 2^n x.
    """

    operand_bits: tuple[int, ...]

    @property
    def widths(self) -> tuple[int, ...]:
        return *self.operand_bits, self.operand_bits[0] + self.operand_bits[-1] + 1

    @property
    def label(self) -> str:
        return f"NegatedProduct {product_label(self.operand_bits)}"

    def lay_out(self, c: Layout, *registers: Register) -> None:
        *operands, out = registers
        total = join(c.take(len(operands) - 1), out)
        cross_sum(c, operands, total[: len(out) - 1], Plus.OPERANDS)
        upper = total[min(self.operand_bits) :]
        c.x(upper)
        for operand, other in zip(operands, reversed(operands), strict=True):
            add_keeping(c, operand, total[len(other) :])
        c.x(upper)


class Kept(Product):
    """A product whose carries are all kept, so that uncomputing it is free.

    If ``padded``, the narrower operand is widened with zeros, so that both can be split.
    """

    budget: Budget
    padded: bool = False

    def lay_out(self, c: Layout, *registers: Register) -> None:
        *operands, z = registers
        mark = c.mark()
        if self.padded:
            operands[-1] = join(operands[-1], c.take(len(operands[0]) - len(operands[-1])))
        product = NegatedProduct(tuple(map(len, operands)))
        negated = c.take(product.widths[-1])
        c.call(product, *operands, negated)
        with c.computed(mark):
            add(c, negated, z, self.budget, inverse=True, signed=True)


class Pebbled(Product):
    """A product computed twice, forwards and backwards, so that no carry of it is kept."""

    budget: Budget
    plan: Planner

    def lay_out(self, c: Layout, *registers: Register) -> None:
        *operands, z = registers
        mark = c.mark()
        product = c.take(min(self.shape.product_bits, len(z)))
        multiply(c, self.plan, operands, product, self.budget, zeroed=True)
        with c.computed(mark):
            add(c, product, z, self.budget)
