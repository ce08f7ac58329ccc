"""Measurements of a sparse state with shots."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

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

_Basis = dict[Any, tuple[int, ...]]  # for each wire, the hashes of the gates that rotate it


def sample(
    simulator: Simulator, wanted: Sequence[MeasurementProcess], shots: int, rng: np.random.Generator
) -> list[Any]:
    """The results of the measurements. Those that agree on every wire's basis share their shots."""
    results: list[Any] = [None] * len(wanted)
    groups: list[tuple[_Basis, dict[int, Operator], list[int]]] = []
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
        agreeing = (g for g in groups if all(g[0].get(w, b) == b for w, b in basis.items()))
        if (shared := next(agreeing, None)) is None:
            groups.append(shared := ({}, {}, []))
        fresh = [gate for gate in gates if gate.wires[0] not in shared[0]]
        shared[0].update(basis)
        shared[1].update(enumerate(fresh, start=len(shared[1])))
        shared[2].append(index)
    for _, gates_by_order, indices in groups:
        rotated = diagonalised(simulator, list(gates_by_order.values()))
        lanes = draw_lanes(rotated, shots, rng)
        for index in indices:
            results[index] = _result(rotated, wanted[index], lanes)
    return results


def draw_lanes(simulator: Simulator, shots: int, rng: np.random.Generator) -> Lanes:
    """A stored state for each shot."""
    weights = amp.squared_moduli(qml.math.unwrap([simulator.state.amplitudes.value])[0])
    return rng.choice(len(weights), shots, p=weights / weights.sum())


def _is_sum(observable: Operator | None) -> bool:
    return isinstance(observable, qml.ops.Sum | qml.ops.SProd | qml.ops.Prod) and (
        len(observable.terms()[1]) > 1
    )


def _pauli_word(observable: Operator | None) -> tuple[Any, Any] | None:
    sentence = None if observable is None else observable.pauli_rep
    return next(iter(sentence.items())) if sentence and len(sentence) == 1 else None


def _rotations(measurement: MeasurementProcess) -> list[Operator]:
    word = _pauli_word(measurement.obs)
    if word is None or isinstance(measurement, measurements.ProbabilityMP):
        return list(measurement.diagonalizing_gates())
    factors = [getattr(qml, letter)([wire]) for wire, letter in word[0].items()]
    return [gate for factor in factors for gate in factor.diagonalizing_gates()]


def _bits(simulator: Simulator, wires: Sequence[Any], lanes: Lanes) -> NDArray[np.int64]:
    state = simulator.state
    columns = [state.columns[wire] for wire in simulator.indices(wires)]
    return to_bits(gathered(columns, state.lanes, lanes), len(lanes)).T.astype(np.int64)


def _eigenvalues(simulator: Simulator, observable: Any, lanes: Lanes) -> NDArray[Any] | None:
    """Each shot's outcome, for the observables that can be too wide for a table of eigenvalues."""
    if (term := _pauli_word(observable)) is not None:
        parities = _bits(simulator, list(term[0]), lanes).sum(axis=1) % 2
        return np.asarray(float(np.real(term[1])) * (1 - 2 * parities))
    if observable is not None and is_basis_projector(observable):
        matches = _bits(simulator, observable.wires, lanes) == np.asarray(observable.data[0])
        return np.asarray(matches.all(axis=1), dtype=float)
    return None


def _result(simulator: Simulator, measurement: Any, lanes: Lanes) -> Any:
    wires = measurement.wires or qml.wires.Wires(list(simulator.index))
    is_counts = isinstance(measurement, measurements.CountsMP)
    tabulates = isinstance(measurement, measurements.ProbabilityMP) or (
        is_counts and measurement.all_outcomes
    )
    outcomes = None if tabulates else _eigenvalues(simulator, measurement.obs, lanes)
    if outcomes is not None:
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
