"""Measurements of a sparse state with shots."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from pennylane import measurements
from pennylane.measurements import MeasurementProcess
from pennylane.operation import Operator

from ..circuit.simulate import to_bits
from . import amplitudes as amp
from .analytic import diagonalised, is_basis_projector
from .columns import Lanes, gathered
from .operations import Simulator


class _SharedShots(NamedTuple):
    """Measurements that agree on every wire's basis."""

    basis: dict[Any, tuple[int, ...]]  # for each wire, the hashes of the gates that rotate it
    rotations: list[Operator]
    indices: list[int]


def sample(
    simulator: Simulator, wanted: Sequence[MeasurementProcess], shots: int, rng: np.random.Generator
) -> list[Any]:
    """The results of the measurements. Those that agree on every wire's basis share their shots."""
    results: list[Any] = [None] * len(wanted)
    groups: list[_SharedShots] = []
    for index, measurement in enumerate(wanted):
        if isinstance(measurement, measurements.ExpectationMP) and _is_sum(measurement.obs):
            coefficients, terms = measurement.obs.terms()
            any_wire = next(iter(simulator.index))  # an identity on no wire cannot be measured
            each = [qml.expval(term if term.wires else qml.Identity([any_wire])) for term in terms]
            means = sample(simulator, each, shots, rng)
            results[index] = sum(c * mean for c, mean in zip(coefficients, means, strict=True))
            continue
        gates = _rotations(measurement)
        basis = {
            wire: tuple(hash(gate) for gate in gates if wire in gate.wires)
            for wire in measurement.wires or simulator.index
        }
        agreeing = (g for g in groups if all(g.basis.get(w, b) == b for w, b in basis.items()))
        if (shared := next(agreeing, None)) is None:
            groups.append(shared := _SharedShots({}, [], []))
        shared.rotations.extend(gate for gate in gates if gate.wires[0] not in shared.basis)
        shared.basis.update(basis)
        shared.indices.append(index)
    for _, rotations, indices in groups:
        rotated = diagonalised(simulator, rotations)
        lanes = draw_lanes(rotated, shots, rng)
        for index in indices:
            results[index] = _result(rotated, wanted[index], lanes)
    return results


def draw_lanes(simulator: Simulator, shots: int, rng: np.random.Generator) -> Lanes:
    """A stored state for each shot."""
    weights = amp.squared_moduli(qml.math.unwrap([simulator.state.amplitudes.value])[0])
    return rng.choice(len(weights), shots, p=weights / weights.sum())


def _is_sum(observable: Operator | None) -> bool:
    return observable is not None and bool(_parts(observable)) and len(observable.terms()[1]) > 1


def _parts(observable: Operator) -> Sequence[Operator]:
    if isinstance(observable, qml.ops.SProd):
        return [observable.base]
    return observable.operands if isinstance(observable, qml.ops.Sum | qml.ops.Prod) else []


def _leaves(observable: Operator) -> list[Operator]:
    return [leaf for part in _parts(observable) for leaf in _leaves(part)] or [observable]


def _wire_by_wire(observable: Operator | None) -> list[Operator] | None:
    """The Pauli to measure on each wire, if that settles the observable however wide it is."""
    if observable is None:
        return None
    paulis: dict[Any, Operator] = {}
    for leaf in _leaves(observable):
        if is_basis_projector(leaf):
            needed = [qml.Z([wire]) for wire in leaf.wires]
        elif isinstance(leaf, qml.X | qml.Y | qml.Z | qml.Identity):
            needed = [] if isinstance(leaf, qml.Identity) else [leaf]
        else:
            return None
        if any(paulis.setdefault(pauli.wires[0], pauli).name != pauli.name for pauli in needed):
            return None
    return list(paulis.values())


def _rotations(measurement: MeasurementProcess) -> list[Operator]:
    paulis = None if _tabulates(measurement) else _wire_by_wire(measurement.obs)
    if paulis is None:
        return list(measurement.diagonalizing_gates())
    return [gate for pauli in paulis for gate in pauli.diagonalizing_gates()]


def _tabulates(measurement: MeasurementProcess) -> bool:
    """Whether the result lists every possible outcome."""
    every_count = isinstance(measurement, measurements.CountsMP) and measurement.all_outcomes
    return every_count or isinstance(measurement, measurements.ProbabilityMP)


def _bits(simulator: Simulator, wires: Sequence[Any], lanes: Lanes) -> NDArray[np.int64]:
    state = simulator.state
    columns = [state.columns[wire] for wire in simulator.indices(wires)]
    return to_bits(gathered(columns, state.lanes, lanes), len(lanes)).T.astype(np.int64)


def _outcomes(simulator: Simulator, observable: Any, lanes: Lanes) -> NDArray[Any]:
    """Each shot's value of an observable that was measured wire by wire."""
    parts = [_outcomes(simulator, part, lanes) for part in _parts(observable)]
    if isinstance(observable, qml.ops.SProd):
        return np.asarray(np.real(observable.scalar) * parts[0])
    if parts:
        return np.asarray((np.sum if isinstance(observable, qml.ops.Sum) else np.prod)(parts, 0))
    if isinstance(observable, qml.Identity):
        return np.ones(len(lanes))
    bits = _bits(simulator, observable.wires, lanes)
    if is_basis_projector(observable):
        return np.asarray((bits == np.asarray(observable.data[0])).all(axis=1), dtype=float)
    return 1.0 - 2 * bits[:, 0]


def _result(simulator: Simulator, measurement: Any, lanes: Lanes) -> Any:
    wires = measurement.wires or qml.wires.Wires(list(simulator.index))
    is_counts = isinstance(measurement, measurements.CountsMP)
    tabulates = _tabulates(measurement)
    if not tabulates and _wire_by_wire(measurement.obs) is not None:
        outcomes = _outcomes(simulator, measurement.obs, lanes)
        if isinstance(measurement, measurements.ExpectationMP):
            return outcomes.mean()
        if isinstance(measurement, measurements.VarianceMP):
            return outcomes.var()
        if isinstance(measurement, measurements.SampleMP):
            return outcomes.astype(getattr(measurement, "_dtype", None) or float)
        if is_counts:
            return dict(sorted(Counter(outcomes.tolist()).items()))
    if tabulates or measurement.obs is not None:
        simulator.check_dense(f"The table of outcomes on {len(wires)} wires", len(wires))
    bits = _bits(simulator, wires, lanes)
    if is_counts and not tabulates and measurement.obs is None and measurement.mv is None:
        digits = (bits + ord("0")).astype(np.uint8)
        return dict(sorted(Counter(row.tobytes().decode() for row in digits).items()))
    return measurement.process_samples(bits, wires)
