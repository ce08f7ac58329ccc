"""A plan as a short tree of text."""

from collections import defaultdict
from collections.abc import Iterator

from ..circuit.block import Block, Step
from ..circuit.circuit import Circuit
from ..circuit.cost import cost_of

_MOST_LEVELS = 3

# Blocks, each with its direction and the number of times it runs.
_Uses = dict[tuple[Block, bool], int]


def describe(circuit: Circuit) -> str:
    """One line for each kind of step, with how often it runs and its Toffolis in all."""
    rows = list(_rows({(circuit.block, circuit.inverse): 1}, circuit.temporary_and, 0))
    cost = cost_of(circuit)
    width = max((len(text) for text, _ in rows), default=0)
    lines = [f"{text:<{width}}  {toffolis:>{len(f'{cost.toffoli:,}')},}" for text, toffolis in rows]
    return "\n".join([f"{cost.toffoli:,} Toffolis on {cost.work_wires:,} work wires", *lines])


def _steps(block: Block) -> Iterator[Step]:
    """A wrapper directly inside another shows only what it wraps."""
    for step in block.layout().steps:
        if block.is_wrapper and step.block.is_wrapper and not step.inverse:
            yield from _steps(step.block)
        else:
            yield step


def _rows(uses: _Uses, temporary_and: bool, level: int) -> Iterator[tuple[str, int]]:
    kinds: dict[str, _Uses] = defaultdict(lambda: defaultdict(int))
    for (block, inverse), times in uses.items():
        for step in _steps(block):
            if step.block.price.toffoli or step.block.price.and_gates:
                kinds[step.block.family][step.block, step.inverse != inverse] += times * step.times
    for group in kinds.values():
        toffolis = sum(
            times * cost_of(Circuit(block, temporary_and, inverse)).toffoli
            for (block, inverse), times in group.items()
        )
        blocks = sorted((block for block, _ in group), key=lambda block: block.widths)
        name, last = blocks[0].label, blocks[-1].label
        if last != name:
            name += f" to {last.split(maxsplit=1)[-1]}"
        count = sum(group.values())
        yield "  " * level + (f"{count:,} x " if count > 1 else "") + name, toffolis
        if blocks[0].shows_parts and level + 1 < _MOST_LEVELS:
            yield from _rows(group, temporary_and, level + 1)
