"""A chain of out-of-place steps, run on a chosen number of registers by a line strategy."""

from collections.abc import Callable, Iterable, Sequence

import pennylane as qml
from pennylane.wires import Wires

from ..operations import arguments
from ..operations.arguments import WiresLike
from ..pebbling import Move, line_game, optimal_line


def pebbled_chain(
    step: Callable[[int, Wires, Wires], object],
    length: int,
    input_wires: WiresLike,
    output_wires: WiresLike,
    work_registers: Sequence[WiresLike] = (),
    *,
    moves: Iterable[Move] | None = None,
) -> None:
    """Apply a chain of steps on few registers, and uncompute every value but the last.

    Each step computes a value from the one before, on a new register. If there are fewer registers
    than steps, some values are uncomputed early and computed again later.

    Args:
        step: A function ``step(i, source, target)`` that applies the operations for step i, from 1
            to ``length``. It finds value i - 1 on ``source``, and writes value i on the zeroed
            register ``target``.
        length: The number of steps.
        input_wires: The register that holds value 0.
        output_wires: A zeroed register, which receives the last value.
        work_registers: Zeroed registers as wide as the output. Each of them, and the output, is one
            pebble of the game.
        moves: A strategy from ``pl_karatsuba.pebbling``. By default it is the one with the fewest
            moves.
    """
    named = {"input_wires": input_wires, "output_wires": output_wires}
    named |= {f"work_registers[{i}]": wires for i, wires in enumerate(work_registers)}
    checked = {name: arguments.register(name, wires) for name, wires in named.items()}
    arguments.disjoint_wires(checked)
    source, *registers = checked.values()
    if any(len(register) != len(registers[0]) for register in registers):
        raise ValueError("Each work register must have as many wires as output_wires.")
    played = optimal_line(length, len(registers)) if moves is None else list(moves)
    line_game(length).referee(played, len(registers))

    # Assign registers from the last move back, so that the last value lands on the output.
    holding, free = {0: source, length: registers[0]}, registers[1:]
    calls = []
    for node, place in reversed(played):
        index = arguments.integer("A node", node, 1)
        if not place:
            holding[index] = free.pop()
        calls.append((place, index, holding[index - 1], holding[index]))
        if place:
            free.append(holding.pop(index))
    for place, *call in reversed(calls):
        (step if place else qml.adjoint(step))(*call)
