"""Applies PennyLane operators to a sparse state."""

from collections.abc import Hashable, Iterable, Sequence

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from scipy.sparse import issparse

from ..circuit.gates import AND, UNAND, make_gate
from ..circuit.simulate import MisusedAnd, simulate, transpose
from ..templates.arithmetic import Arithmetic, unwrapped
from ..templates.operation import CircuitOperation
from .amplitudes import Array
from .columns import lane_bits
from .probes import Prober
from .state import ROUNDING, LimitError, Probed, SparseState

Controls = tuple[tuple[int, bool], ...]

_WIDEST_BY_MATRIX = 3  # wider gates are decomposed where they can be
_GIVEN_AS_MATRIX = (qml.QubitUnitary, qml.DiagonalQubitUnitary, qml.BlockEncode)
_NO_EFFECT = (qml.Identity, qml.Barrier, qml.Snapshot, qml.WireCut)


class PreconditionError(qml.exceptions.DeviceError):
    """An operation met a state that its definition excludes."""


def is_native(op: Operator) -> bool:
    """Whether ``Simulator.apply`` takes ``op`` without decomposing it."""
    if (template := unwrapped(op)) is not None:
        return template.request.fits
    if isinstance(op, qml.ops.Controlled):
        return is_native(op.base) and not isinstance(op.base, qml.StatePrep)
    if isinstance(op, (CircuitOperation, qml.StatePrep, qml.GlobalPhase, *_NO_EFFECT)):
        return True
    if op.has_matrix or op.has_sparse_matrix:
        narrow = len(op.wires) <= _WIDEST_BY_MATRIX and op.has_matrix and not _holds_and(op)
        given = isinstance(getattr(op, "base", op), _GIVEN_AS_MATRIX)
        return narrow or given or _and_kind(op) is not None or not op.has_decomposition
    return False


def _and_kind(op: Operator) -> int | None:
    if isinstance(op, qml.ops.Adjoint):
        return {AND: UNAND, UNAND: AND, None: None}[_and_kind(op.base)]
    return AND if isinstance(op, qml.TemporaryAND) else None


def _holds_and(op: Operator) -> bool:
    return isinstance(op, qml.TemporaryAND) or any(map(_holds_and, getattr(op, "operands", ())))


def _dense_matrix(op: Operator) -> Array:
    if isinstance(op, qml.GlobalPhase):
        return qml.math.reshape(qml.math.exp(-1j * qml.math.cast(op.data[0], complex)), (1, 1))
    return op.matrix() if op.has_matrix else op.sparse_matrix().toarray()


class Simulator:
    """A sparse state on labelled wires, and the operators that act on it."""

    def __init__(self, wires: Iterable[Hashable], max_states: int, max_dense_wires: int) -> None:
        self.index = {wire: i for i, wire in enumerate(dict.fromkeys(wires))}
        self.state = SparseState.zero(len(self.index), max_states)
        self.max_dense_wires = max_dense_wires
        self.prober = Prober()

    def fork(self) -> "Simulator":
        """A simulator whose state starts as this one's."""
        forked = object.__new__(Simulator)
        vars(forked).update(vars(self), state=self.state.copy())
        return forked

    def indices(self, wires: Iterable[Hashable]) -> list[int]:
        """The column of each wire."""
        return [self.index[wire] for wire in wires]

    def check_dense(self, what: str, bits: int) -> None:
        """Raise if an array of 2^bits entries is too large."""
        if bits > self.max_dense_wires:
            raise LimitError(
                f"{what} would have 2^{bits} entries, past the limit of 2^{self.max_dense_wires}. "
                "Read registers with pl_karatsuba.integer_probs, or give the device a larger "
                "max_dense_wires."
            )

    def apply(self, op: Operator, controls: Controls = ()) -> None:
        """Apply ``op`` in the states where each (wire, value) of ``controls`` holds."""
        state, template = self.state, unwrapped(op)
        if template is not None and template.request.fits:
            self._run_template(template)
        elif isinstance(op, qml.ops.Controlled):
            added = zip(self.indices(op.control_wires), op.control_values, strict=True)
            self.apply(op.base, (*controls, *added))
        elif isinstance(op, qml.X):
            state.columns[self.index[op.wires[0]]] ^= state.where(controls)
        elif isinstance(op, _NO_EFFECT):
            pass
        elif (kind := _and_kind(op)) is not None:
            self._apply_and(op, kind, controls)
        elif isinstance(op, CircuitOperation) and template is None:
            self._run_circuit(op, state.where(controls))
        elif isinstance(op, qml.StatePrep) and self._are_zero(op.wires) and not controls:
            self._prepare(op)
        elif is_native(op) and not isinstance(op, qml.StatePrep):
            self.apply_matrix(op, controls)
        else:
            for part in op.decomposition():
                self.apply(part, controls)

    def apply_matrix(self, op: Operator, controls: Controls = ()) -> None:
        """Apply the matrix of ``op``, which need not be unitary."""
        wires = [] if isinstance(op, qml.GlobalPhase) else self.indices(op.wires)
        mask = self.state.where(controls)
        if isinstance(op, qml.DiagonalQubitUnitary):
            self.state.apply_diagonal(self.prober.phases(op.data[0]), wires, mask)
        else:
            self.check_dense(f"The matrix of {op.name}", 2 * len(wires))
            self.state.apply_matrix(self.prober.matrix(op, _dense_matrix), wires, mask)

    def project(self, wires: Iterable[Hashable], bits: Sequence[int]) -> None:
        """Keep the states with these bits, without normalising."""
        mask = self.state.where(tuple(zip(self.indices(wires), map(bool, bits), strict=True)))
        self.state.keep(np.flatnonzero(lane_bits(mask, self.state.lanes)))

    def _are_zero(self, wires: Iterable[Hashable]) -> bool:
        return not any(self.state.columns[wire] for wire in self.indices(wires))

    def _prepare(self, op: qml.StatePrep) -> None:
        vector = op.data[0]
        if issparse(vector):
            entries = vector.reshape(1, -1).tocoo()
            numbers, weights = entries.col, Probed(entries.data, entries.data)
        else:
            value, probe = self.prober.vector(qml.math.reshape(vector, (-1,)))
            numbers = np.flatnonzero(np.abs(probe) > ROUNDING)
            kept = probe[numbers]
            weights = Probed(kept if value is probe else value[numbers], kept)
        columns = transpose(numbers.tolist(), len(op.wires))
        self.state.prepare(self.indices(op.wires), columns, weights)

    def _apply_and(self, op: Operator, kind: int, controls: Controls) -> None:
        gate = op
        while isinstance(gate, qml.ops.Adjoint):
            gate = gate.base
        *inputs, target = self.indices(op.wires)
        state = self.state
        pairs = tuple(zip(inputs, gate.hyperparameters["control_values"], strict=True))
        mask = state.where(controls)
        columns = [state.where(pairs), mask, state.columns[target]]
        run = ([make_gate(kind, 0, 1, 2)], None)
        try:
            simulate([run], columns, state.lanes, mask & state.significant())
        except MisusedAnd as error:
            raise PreconditionError(f"{error}, and wire {op.wires[-1]!r} is not.") from None
        state.columns[target] = columns[-1]

    def _run_circuit(self, op: CircuitOperation, mask: int) -> None:
        state, wires = self.state, self.indices(op.circuit_wires)
        columns = [state.columns[wire] for wire in wires]
        try:
            simulate(op.circuit.runs(), columns, state.lanes, mask & state.significant())
        except MisusedAnd as error:
            wire = op.circuit_wires[error.wire]
            raise PreconditionError(
                f"In {op.label()}, {error}, and wire {wire!r} is not."
            ) from None
        for wire, column in zip(wires, columns, strict=True):
            state.columns[wire] ^= (state.columns[wire] ^ column) & mask

    def _run_template(self, op: Arithmetic) -> None:
        request, (*_, output, work) = op.request, op.registers
        promised = output if request.recipe.shape.zeroed else ()
        self._require_zero(op, work, "work wire {} is not |0> on entry")
        if request.recipe.modulus:
            self._require_reduced(op, output, request.recipe.modulus)
        if request.inverse and promised:
            self._run_inverse_of_zeroed(op, promised)
            return
        self._require_zero(op, promised, "output_wires_zeroed=True, but output wire {} is not |0>")
        self._run_circuit(op, self.state.where(()))

    def _run_inverse_of_zeroed(self, op: Arithmetic, output: Iterable[Hashable]) -> None:
        problem = (
            "with output_wires_zeroed=True the output must hold just the product, but undoing it "
            "leaves wire {} at 1"
        )
        self._run_circuit(op, self.state.where(()))
        self._require_zero(op, [*output, *op.registers[-1]], problem)

    def _require_zero(self, op: Operator, wires: Iterable[Hashable], problem: str) -> None:
        significant = self.state.significant()
        for wire in wires:
            if self.state.columns[self.index[wire]] & significant:
                raise PreconditionError(f"{op.label()}: {problem.format(repr(wire))}.")

    def _require_reduced(self, op: Operator, output: Sequence[Hashable], modulus: int) -> None:
        tied = self.state.significant()  # the lanes whose output equals mod - 1 so far
        for wire, digit in zip(output, f"{modulus - 1:0{len(output)}b}", strict=True):
            column = self.state.columns[self.index[wire]]
            if digit == "0" and tied & column:
                problem = f"the output must start below mod, but wire {wire!r} takes it past"
                raise PreconditionError(f"{op.label()}: {problem}.")
            tied &= column if digit == "1" else ~column
