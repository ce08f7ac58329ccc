"""The shape of a multiplication, and the base of the blocks that perform one."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..circuit.block import Block, Layout
from ..circuit.budget import Budget
from ..circuit.registers import Register


class Shape(NamedTuple):
    """z += x * y mod 2^z_bits for two operands, or z += x * x for one."""

    operand_bits: tuple[int, ...]
    z_bits: int
    zeroed: bool = False

    @property
    def product_bits(self) -> int:
        """The width of the whole product."""
        return self.operand_bits[0] + self.operand_bits[-1]

    @property
    def is_square(self) -> bool:
        return len(self.operand_bits) == 1

    @property
    def widths(self) -> tuple[int, ...]:
        return *self.operand_bits, self.z_bits


def product_label(operand_bits: Sequence[int]) -> str:
    """Such as 8x6, or 8^2 for a square."""
    return "x".join(map(str, operand_bits)) + "^2" * (len(operand_bits) == 1)


# Chooses the block for a trimmed shape. Blocks are handed one, so that they need no planner.
Planner = Callable[[Shape, Budget], Block]


class Product(Block):
    """Performs ``shape`` on (*operands, z)."""

    shape: Shape

    @property
    def widths(self) -> tuple[int, ...]:
        return self.shape.widths

    @property
    def label(self) -> str:
        return f"{type(self).__name__} {product_label(self.shape.operand_bits)}"


class ControlledProduct(Product):
    """Performs ``shape`` where every control is 1. The controls, if any, are a first register."""

    controls: int

    @property
    def widths(self) -> tuple[int, ...]:
        return (self.controls,) * bool(self.controls) + self.shape.widths


def trimmed(
    operands: Sequence[Register], z: Register, zeroed: bool
) -> tuple[Shape, list[Register]]:
    """A product's shape and registers, wider operand first, less the bits that cannot matter."""
    used = sorted((operand[: len(z)] for operand in operands), key=len, reverse=True)
    if zeroed:
        z = z[: len(used[0]) + len(used[-1])]
    return Shape(tuple(map(len, used)), len(z), zeroed), [*used, z]


def multiply(
    c: Layout,
    plan: Planner,
    operands: Sequence[Register],
    z: Register,
    budget: Budget,
    *,
    zeroed: bool = False,
    inverse: bool = False,
) -> None:
    """z += the operands' product, as ``plan`` chooses for what ``c`` has left of ``budget``."""
    shape, registers = trimmed(operands, z, zeroed)
    if all(shape.widths):
        c.call(plan(shape, budget.less(c.held)), *registers, inverse=inverse)
