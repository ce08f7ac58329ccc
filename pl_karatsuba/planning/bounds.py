"""Quick lower bounds on each move's Toffolis, so that the search lays out few of them.

No count that is reported comes from here. A move that cannot fit has an infinite bound.
"""

from collections import Counter
from functools import cache, lru_cache
from math import inf

from ..arithmetic.cross_sum import Plus, best_cross_sum
from ..arithmetic.shape import Shape
from ..circuit.budget import Budget


@cache
def _cross_sum_ands(bits: int, arity: int) -> int:
    return best_cross_sum((bits,) * arity, Plus.NOTHING).price.and_gates if bits else 0


def _per_and(budget: Budget) -> int:
    return 1 if budget.temporary_and else 2


def _carries(count: float, wires: int, budget: Budget) -> float:
    """An addition: two Toffolis a carry, less one for each that has a wire."""
    return 2 * count - min(count, max(wires, 0)) * budget.temporary_and


def any_product(shape: Shape, budget: Budget) -> float:
    """The cross sum of the widest equal operands whose product the shape holds."""
    bits = min(shape.operand_bits[-1], shape.z_bits // 2)
    return _per_and(budget) * _cross_sum_ands(bits, len(shape.operand_bits))


def rows(shape: Shape, budget: Budget) -> float:
    """All rows but two, at their mean length; an addition's cost is convex in its length."""
    wide, count = shape.operand_bits[0], max(shape.operand_bits[-1] - 2, 0)
    length = shape.z_bits - count / 2 - 3
    if shape.zeroed:
        above = max(shape.product_bits - shape.z_bits, 0)
        length = (wide - above**2 / (2 * count + 1)) / (2 if shape.is_square else 1) - 2
    return count * _carries(max(length, 0), budget.wires, budget)


def kept(shape: Shape, budget: Budget) -> float:
    """The cross sum, its linear terms, and one addition on the wires they leave."""
    bits, arity = shape.operand_bits[-1], len(shape.operand_bits)
    ands = _cross_sum_ands(bits, arity) + (2 * arity - 1) * bits - 2
    if ands >= budget.wires:
        return inf
    return _per_and(budget) * ands + _carries(shape.z_bits - 1, budget.wires - ands, budget)


def pebbled(shape: Shape, budget: Budget) -> float:
    """The product twice, and one addition."""
    wires = budget.wires - min(shape.product_bits, shape.z_bits)
    if wires < 0:
        return inf
    return 2 * any_product(shape, budget) + _carries(shape.z_bits - 1, wires, budget)


def sweep(shape: Shape, levels: int, budget: Budget, pebbles: bool) -> float:
    """The scalings, and each leaf by its cheapest move."""
    total = 2**levels * _carries(max(shape.z_bits - shape.operand_bits[0], 0), budget.wires, budget)
    for leaf, count in _sweep_leaves(shape, levels).items():
        twice = pebbled(leaf, budget) if pebbles else inf
        total += count * min(kept(leaf, budget), rows(leaf, budget), twice)
    return total


@lru_cache(maxsize=1 << 10)
def _sweep_leaves(shape: Shape, levels: int) -> Counter[Shape]:
    """The shapes of a sweep's leaves, without the bits that their half sums gain."""
    word = -(-shape.operand_bits[0] // 2**levels)
    places = [(0, 0)]  # of each leaf: its lowest operand word, and its lowest output word
    for step in (2**level for level in range(levels)):
        moves = ((0, 0), (step, step), (0, step))
        places = [(index + i, place + p) for index, place in places for i, p in moves]
    sizes = Counter(
        (min(word, shape.operand_bits[-1] - index * word), shape.z_bits - place * word)
        for index, place in places
    )
    leaves: Counter[Shape] = Counter()
    for (bits, window), count in sizes.items():
        if min(bits, window) > 0:
            leaves[Shape((min(bits, window),) * len(shape.operand_bits), window)] += count
    return leaves
