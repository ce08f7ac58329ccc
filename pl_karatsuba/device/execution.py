"""Runs one preprocessed tape."""

from typing import Any

import numpy as np
import pennylane as qml
from pennylane.tape import QuantumScript

from . import amplitudes as amp
from .analytic import is_basis_projector, measure
from .operations import Simulator
from .sampling import draw_lanes, sample


def execute(
    tape: QuantumScript, simulator: Simulator, rng: np.random.Generator, fill_shots: bool
) -> Any:
    """The tape's results, nested as PennyLane expects. ``simulator`` starts at |0...0>."""
    if any(isinstance(op, qml.ops.MidMeasure) for op in tape.operations):
        return tuple(_one_shot(tape, simulator.fork(), rng) for _ in range(tape.shots.total_shots))
    survival = 1.0
    for op in tape.operations:
        if is_basis_projector(op):
            survival = survival * _postselect(simulator, op)
        else:
            simulator.apply(op)
    if not tape.shots:
        return _unpacked([measure(simulator, measurement) for measurement in tape.measurements])
    results = []
    for shots in tape.shots:
        kept = shots if fill_shots else rng.binomial(shots, min(float(survival), 1.0))
        results.append(_unpacked(sample(simulator, tape.measurements, kept, rng)))
    return tuple(results) if tape.shots.has_partitioned_shots else results[0]


def _unpacked(results: list[Any]) -> Any:
    return results[0] if len(results) == 1 else tuple(results)


def _postselect(simulator: Simulator, projector: qml.Projector) -> Any:
    """Keep the postselected states, and return their probability."""
    if not simulator.project(projector.wires, projector.data[0]):
        raise qml.exceptions.DeviceError(
            "A mid-circuit measurement postselects on what never occurs."
        )
    probability = qml.math.sum(amp.squared_moduli(simulator.state.amplitudes.value))
    simulator.state.normalise()
    return probability


def _one_shot(
    tape: QuantumScript, simulator: Simulator, rng: np.random.Generator
) -> tuple[Any, ...]:
    """One run with collapsing measurements. ``dynamic_one_shot`` asks for their outcomes last."""
    outcomes: dict[Any, int] = {}
    for op in tape.operations:
        if isinstance(op, qml.ops.MidMeasure):
            column = simulator.state.columns[simulator.index[op.wires[0]]]
            outcomes[op] = column >> int(draw_lanes(simulator, 1, rng)[0]) & 1
            simulator.project(op.wires, [outcomes[op]])
            simulator.state.normalise()
            if op.reset and outcomes[op]:
                simulator.apply(qml.X(op.wires))
        elif not isinstance(op, qml.ops.Conditional):
            simulator.apply(op)
        elif op.meas_val.concretize(outcomes):
            simulator.apply(op.base)
    terminal = tape.measurements[: len(tape.measurements) - len(outcomes)]
    return *sample(simulator, terminal, 1, rng), *map(np.int64, outcomes.values())
