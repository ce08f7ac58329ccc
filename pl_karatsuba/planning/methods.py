"""The three ways to multiply. Each plans a product, with or without controls, for a budget."""

from dataclasses import dataclass
from typing import Protocol

from ..arithmetic.controlled import InHalves, Masked
from ..arithmetic.karatsuba import Cleaned
from ..arithmetic.schoolbook import ControlledSchoolbook, Schoolbook
from ..arithmetic.shape import Shape
from ..arithmetic.signed import Signed
from ..circuit.block import Block
from ..circuit.budget import Budget
from .fast import plan_product
from .karatsuba import TreeOptions, cut, narrowest_cut_level, recursion_tree


class Method(Protocol):
    """A hashable value that plans products of trimmed shapes."""

    def __call__(self, shape: Shape, budget: Budget, /) -> Block:
        """The block on (*operands, z)."""

    def controlled(self, shape: Shape, controls: int, budget: Budget, /) -> Block:
        """The block on (controls, *operands, z)."""

    def budget(self, work_wires: int, /) -> Budget:
        """What the method may spend of the work wires given."""


class _PaperMethod:
    def budget(self, work_wires: int) -> Budget:
        """None to spend: every adder takes its narrowest form, and the wires follow."""
        return Budget(0, temporary_and=False)


@dataclass(frozen=True)
class SchoolbookMethod(_PaperMethod):
    def __call__(self, shape: Shape, budget: Budget) -> Block:
        return Schoolbook(shape)

    def controlled(self, shape: Shape, controls: int, budget: Budget) -> Block:
        return ControlledSchoolbook(shape, controls)


@dataclass(frozen=True)
class KaratsubaMethod(_PaperMethod):
    """A ``cut_level`` of None is the narrowest; 0 is Bennett's schedule."""

    options: TreeOptions
    cut_level: int | None

    def __call__(self, shape: Shape, budget: Budget) -> Block:
        return self.controlled(shape, 0, budget)

    def controlled(self, shape: Shape, controls: int, budget: Budget) -> Block:
        tree = self.tree(shape)
        if isinstance(tree, Schoolbook):
            # A lone leaf leaves no garbage, so it needs no copy.
            return ControlledSchoolbook(shape, controls) if controls else Schoolbook(shape)
        return Cleaned(shape, cut(tree, self.level(tree)), controls)

    def tree(self, shape: Shape) -> Block:
        """The recursion tree, before it is cut."""
        x_bits, y_bits = shape.operand_bits
        return recursion_tree(x_bits, y_bits, self.options)

    def level(self, tree: Block) -> int:
        """The level at which ``tree`` is cut."""
        return narrowest_cut_level(tree) if self.cut_level is None else self.cut_level


@dataclass(frozen=True)
class FastMethod:
    temporary_and: bool = True
    signed: bool = False

    def __call__(self, shape: Shape, budget: Budget) -> Block:
        return Signed(shape, budget, plan_product) if self.signed else plan_product(shape, budget)

    def controlled(self, shape: Shape, controls: int, budget: Budget) -> Block:
        blocks: list[Block] = [Masked(shape, controls, budget, self)]
        if self._halves_may_win(blocks[0], shape, budget):
            blocks.append(InHalves(shape, controls, budget, self))
            if not (self.signed or shape.is_square):
                blocks.append(ControlledSchoolbook(shape, controls))
        return budget.best(blocks)

    def _halves_may_win(self, masked: Block, shape: Shape, budget: Budget) -> bool:
        lacking, toffolis, _ = budget.rank(masked)
        return bool(lacking) or toffolis > 1.5 * budget.toffolis(self(shape, budget))

    def budget(self, work_wires: int) -> Budget:
        return Budget(work_wires, self.temporary_and)
