"""A formula's value held on wires, for a phase or a rotation to read."""

from collections import defaultdict
from fractions import Fraction
from typing import NamedTuple

from ..arithmetic.sums.heap import Number
from ..circuit.block import Block
from ..circuit.budget import Budget
from ..circuit.registers import consecutive
from .compiling.compiler import Goal, compiled, value_bits
from .compiling.pebbling import Pebbled, value_steps
from .compiling.program import Program, Word
from .graph import algebra
from .graph.formula import Formula
from .graph.polynomials import TooLarge, expanded, on_inputs


class Held(NamedTuple):
    """The value is ``constant``, plus the weight of each wire that holds 1, once ``block`` has run.

    The wires are numbered through the inputs, each from its least significant bit, and then
    through ``bits`` clean ones. The block keeps work wires, which only its inverse returns.
    """

    program: Program
    bits: int
    weights: tuple[tuple[int, Fraction], ...]
    constant: Fraction
    is_sampled: bool = False

    def block(self, budget: Budget) -> Block:
        """On (inputs, the clean wires). Those wires come out of the budget too."""
        return Pebbled(self.program, self.bits, 0, budget.less(self.bits))


def is_exact(formula: Formula) -> bool:
    """Whether its value can be held with no tolerance."""
    return algebra.is_exactly_known(algebra.as_written(formula.root))


def _linear(formula: Formula) -> Held | None:
    try:
        polynomial = on_inputs(expanded(formula.root, most_degree=1).terms)
    except TooLarge:
        return None
    if polynomial is None:
        return None
    terms, readings = dict(polynomial.terms), [each.reading for each in formula.inputs]
    places = consecutive([reading.bits for reading in readings])
    weights = tuple(
        (wire, terms[index,] * weight)
        for index, (wires, reading) in enumerate(zip(places, readings, strict=True))
        if (index,) in terms
        for wire, weight in Number(wires, reading.signed).weighted()
    )
    program = Program(sum(map(len, places)), (), Word.constant(0), ())
    return Held(program, 0, weights, Fraction(terms.get((), 0)))


def held(goal: Goal, work_wires: int) -> Held:
    """For a goal with no output. A linear formula is read straight off its inputs."""
    if linear := _linear(goal.formula):
        return linear
    if not (goal.tolerance or goal.relative):
        exact = Formula(algebra.as_written(goal.formula.root), goal.formula.inputs)
        goal = goal._replace(formula=exact)
    program, unit, is_sampled = compiled(goal, work_wires)
    position = {wire: wire for wire in range(program.inputs)}
    for index in value_steps(program):
        for wire in range(program.starts[index], program.starts[index + 1]):
            position[wire] = len(position)
    weights: dict[int, Fraction] = defaultdict(Fraction)
    constant, (bits, signed) = Fraction(0), program.value
    for i, weight in Number(range(len(bits)), signed).weighted():
        constant += bits[i].flipped * weight * unit
        for wire in bits[i].wires:
            weights[position[wire]] += -weight * unit if bits[i].flipped else weight * unit
    listed = tuple(pair for pair in sorted(weights.items()) if pair[1])
    return Held(program, value_bits(program), listed, constant, is_sampled)
