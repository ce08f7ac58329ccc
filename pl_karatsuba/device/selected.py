"""State preparation as a few rotations selected by other wires, each one pass over the state."""

from collections.abc import Hashable, Iterable, Iterator
from functools import lru_cache
from itertools import groupby

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from . import amplitudes as amp


def as_selected_rotations(op: Operator) -> list[Operator] | None:
    """The decomposition of a known state on n wires, as about 2n operators and not 2^(n+2)."""
    if not isinstance(op, qml.MottonenStatePreparation) or amp.is_traced(op.data[0]):
        return None
    state = amp.known(op.data[0])
    return None if state is None else _preparation(state.tobytes(), state.dtype.str, op.wires)


@lru_cache(maxsize=8)
def _preparation(state: bytes, dtype: str, wires: Wires) -> list[Operator]:
    def target(gate: Operator) -> tuple[Hashable, ...]:
        return (gate.wires[-1],) if isinstance(gate, qml.RY | qml.RZ | qml.CNOT) else ()

    gates = qml.MottonenStatePreparation.compute_decomposition(np.frombuffer(state, dtype), wires)
    runs = groupby(gates, target)
    return [op for wire, run in runs for op in (_fused(list(run), *wire) if wire else run)]


def _fused(gates: list[Operator], target: Hashable) -> Iterator[Operator]:
    """RYs, RZs and CNOTs on one target. Moved past a rotation, a CNOT negates it where it acts."""
    selectors = list(dict.fromkeys(gate.wires[0] for gate in gates if isinstance(gate, qml.CNOT)))
    if not selectors:
        yield from gates
        return
    odd, rotations = dict.fromkeys(selectors, 0), []
    for gate in gates:
        if isinstance(gate, qml.CNOT):
            odd[gate.wires[0]] ^= 1
        else:
            rotations.append((gate.name[-1], tuple(odd.values()), float(gate.data[0])))
    for axis, run in groupby(rotations, lambda rotation: rotation[0]):
        yield qml.SelectPauliRot(_signed_sums(run, len(selectors)), selectors, [target], axis)
    yield from (qml.CNOT([wire, target]) for wire in selectors if odd[wire])


def _signed_sums(rotations: Iterable[tuple[str, tuple[int, ...], float]], bits: int) -> amp.Array:
    """The angle for each value of the selectors, by a Walsh-Hadamard transform."""
    angles = np.zeros((2,) * bits)
    for _, negating, angle in rotations:
        angles[negating] += angle
    for axis in range(bits):
        even, odd = np.split(angles, 2, axis)
        angles = np.concatenate([even + odd, even - odd], axis)
    return angles.ravel()
