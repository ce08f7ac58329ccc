"""``qml.specs`` that sees through ``qml.adjoint`` and ``qml.ctrl``."""

from collections.abc import Callable
from numbers import Integral
from typing import Any

import pennylane as qml
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from ..templates import compat
from ..templates.arithmetic import unwrapped
from ..templates.operation import CircuitOperation


def _holds_template(op: Operator) -> bool:
    if isinstance(op, qml.ops.SymbolicOp):
        return _holds_template(op.base)
    return isinstance(op, CircuitOperation) or any(
        map(_holds_template, getattr(op, "operands", ()))
    )


def _countable(op: Operator) -> list[Operator]:
    """``op`` as operators whose gates ``qml.specs`` counts."""
    template = unwrapped(op)
    op = template or op
    runs_own_circuit = template.request.fits if template else isinstance(op, CircuitOperation)
    if runs_own_circuit and compat.SPECS_READS_RESOURCES:
        return [op]
    if isinstance(op, qml.ops.Pow) and isinstance(op.z, Integral) and _holds_template(op):
        power = int(op.z)
        return _countable(op.base if power > 0 else qml.adjoint(op.base)) * abs(power)
    if _holds_template(op) and op.has_decomposition:
        return [counted for part in op.decomposition() for counted in _countable(part)]
    return [op]


@qml.transform
def _count_templates(tape: QuantumScript) -> tuple[list[QuantumScript], Any]:
    with qml.QueuingManager.stop_recording():
        operations = [counted for op in tape.operations for counted in _countable(op)]
    return [tape.copy(operations=operations)], lambda results: results[0]


def specs(qnode: qml.QNode, **options: Any) -> Callable[..., Any]:
    """``qml.specs``, with every template counted in gates, also under ``adjoint`` and ``ctrl``.

    Args:
        qnode: the circuit.
        **options: those of ``qml.specs``. ``compute_depth=False`` saves a pass over the gates.
    """
    if not isinstance(qnode, qml.QNode):
        raise TypeError(f"specs takes a QNode, not {type(qnode).__name__}.")
    counted: Callable[..., Any] = qml.specs(_count_templates(qnode), **options)
    return counted
