"""The search for the product with the fewest Toffolis within a budget of work wires.

Each move is offered with a lower bound on its Toffolis, and is priced only while that bound could
still win. The moves on offer do not depend on the budget, and none gets dearer as it grows, so one
more wire never costs more Toffolis.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from functools import lru_cache
from math import ceil, inf

from ..arithmetic.cross_sum import Plus, best_cross_sum
from ..arithmetic.in_place import Split, Sweep
from ..arithmetic.leaves import Kept, Pebbled
from ..arithmetic.rows import Rows, SquareRows
from ..arithmetic.schoolbook import Schoolbook
from ..arithmetic.shape import Planner, Shape
from ..arithmetic.tiles import Chunks, ShortProduct
from ..circuit.block import Block
from ..circuit.budget import Budget

Offer = tuple[float, Block]

_NARROWEST_WORD = 8  # splitting below this never saves a Toffoli
_MOST_LEVELS = 7  # in one sweep; each triples the leaves that carry to the top of the output
_SHORT_PRODUCT_CUTS = (0.5, 0.7)  # of the output; Mulders found 0.69 best for Karatsuba


@lru_cache(maxsize=1 << 14)
def plan_product(shape: Shape, budget: Budget) -> Block:
    """The cheapest block for a trimmed shape or, if none fits, the narrowest."""
    return _cheapest(_offers(shape, budget, plan_product, _plan_leaf), budget)


@lru_cache(maxsize=1 << 14)
def _plan_unpebbled(shape: Shape, budget: Budget) -> Block:
    """For a product inside a pebbled one: pebbling twice would cost four times the Toffolis."""
    return _cheapest(_offers(shape, budget, _plan_unpebbled, _plan_unpebbled_leaf), budget)


@lru_cache(maxsize=1 << 16)
def _plan_leaf(shape: Shape, budget: Budget) -> Block:
    return _cheapest([*_direct_offers(shape, budget), _pebbled_offer(shape, budget)], budget)


@lru_cache(maxsize=1 << 16)
def _plan_unpebbled_leaf(shape: Shape, budget: Budget) -> Block:
    return _cheapest(_direct_offers(shape, budget), budget)


def _cheapest(offers: Iterable[Offer], budget: Budget) -> Block:
    weight = 1 if budget.temporary_and else 2
    (_, best), *others = sorted(offers, key=lambda offer: offer[0])
    for bound, block in others:
        lacking, toffolis, _ = budget.rank(best)
        if not lacking and bound * weight > toffolis:
            break
        best = budget.best([best, block])
    return best


def _offers(shape: Shape, budget: Budget, plan: Planner, plan_leaf: Planner) -> Iterator[Offer]:
    yield from _direct_offers(shape, budget)
    wide, narrow = shape.operand_bits[0], shape.operand_bits[-1]
    if narrow < 2 * _NARROWEST_WORD or not budget.wires:
        return
    floor = _floor(shape)
    if plan is plan_product and not shape.zeroed:
        yield _pebbled_offer(shape, budget)
    if wide > narrow + _NARROWEST_WORD:
        yield floor, Chunks(shape, budget, plan, narrow)
    if 4 * shape.z_bits < 3 * shape.product_bits:
        for cut in (ceil(share * shape.z_bits) for share in _SHORT_PRODUCT_CUTS):
            if cut < wide:
                yield floor, ShortProduct(shape, budget, plan, cut)
    if 2 * narrow <= wide + 1:
        return
    for keeps_sums in (True, False):
        if shape.zeroed:
            yield floor, Split(shape, budget, plan, keeps_sums)
            continue
        for levels in range(1, min(_MOST_LEVELS + 1, (wide // _NARROWEST_WORD).bit_length())):
            sweep = Sweep(shape, budget, plan_leaf, keeps_sums, levels)
            yield _sweep_floor(shape, levels, budget), sweep


def _direct_offers(shape: Shape, budget: Budget) -> Iterator[Offer]:
    """The moves that call no planner."""
    bits, rows = shape.operand_bits, _rows_floor(shape)
    if shape.is_square:
        yield rows, SquareRows(shape, budget)
    elif not budget.wires:
        yield rows, Schoolbook(shape, bits[0] > 1 or shape.zeroed)
        if shape.z_bits == 1:
            yield rows, Rows(shape, budget)
    else:
        yield 1.5 * rows, Schoolbook(shape)
        yield rows, Rows(shape, budget, True)
        if bits[1] < bits[0] <= 2 * bits[1]:
            yield rows, Rows(shape, budget)
    if _cross_sum_ands(bits[-1], len(bits)) < budget.wires:
        if bits[0] == bits[-1] or bits[0] * (bits[-1] - 1) < budget.wires:
            yield _floor(shape), Kept(shape, budget)
        if bits[-1] < bits[0] <= 2 * bits[-1]:
            yield _floor(shape), Kept(shape, budget, True)


def _pebbled_offer(shape: Shape, budget: Budget) -> Offer:
    fits = budget.wires >= min(shape.product_bits, shape.z_bits)
    return 2 * _floor(shape) if fits else inf, Pebbled(shape, budget, _plan_unpebbled)


def _cross_sum_ands(bits: int, arity: int) -> int:
    return best_cross_sum((bits,) * arity, Plus.NOTHING).price.and_gates if bits else 0


def _floor(shape: Shape) -> int:
    """No move beats the cross sum of the widest equal operands whose product the shape holds."""
    bits = min(shape.operand_bits[-1], shape.z_bits // 2)
    return _cross_sum_ands(bits, len(shape.operand_bits))


def _rows_floor(shape: Shape) -> int:
    """The partial products below the top of the output, less two rows that may come cheap."""
    wide, narrow = shape.operand_bits[0], shape.operand_bits[-1]
    above = max(shape.product_bits - shape.z_bits, 0)
    products = wide * narrow - above * (above - 1) // 2
    return max(products // (2 if shape.is_square else 1) - 2 * wide, 0)


def _sweep_floor(shape: Shape, levels: int, budget: Budget) -> int:
    leaves, total = _sweep_leaves(shape, levels)
    for leaf, count in leaves.items():
        floor = _floor(leaf)
        total += count * (floor if floor < budget.wires else min(2 * floor, _rows_floor(leaf)))
    return total


@lru_cache(maxsize=1 << 12)
def _sweep_leaves(shape: Shape, levels: int) -> tuple[Counter[Shape], int]:
    """The least shapes of a sweep's leaves, and how many bits they all carry through."""
    word = -(-shape.operand_bits[0] // 2**levels)
    places = [(0, 0)]  # of each leaf: its lowest operand word, and its lowest output word
    for step in (2**level for level in range(levels)):
        moves = ((0, 0), (step, step), (0, step))
        places = [(index + i, place + p) for index, place in places for i, p in moves]
    leaves: Counter[Shape] = Counter()
    carried = 0
    for index, place in places:
        window = shape.z_bits - place * word
        bits = min(word, shape.operand_bits[-1] - index * word, window)
        if bits > 0:
            leaves[Shape((bits,) * len(shape.operand_bits), min(window, 2 * bits))] += 1
            carried += window - 1
    return leaves, carried
