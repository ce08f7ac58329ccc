"""What differs between versions of PennyLane."""

from collections import Counter
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pennylane as qml

# Where this class exists, ``qml.specs`` counts the gates of an operation without expanding it.
SPECS_READS_RESOURCES = hasattr(qml.resource, "ResourcesOperation")

if TYPE_CHECKING:
    CountedOperation = Any
else:
    CountedOperation = getattr(qml.resource, "ResourcesOperation", qml.operation.Operation)

# Where this function exists, the graph knows a gate by an instance with abstract wires.
_abstractify = getattr(getattr(qml, "core", None), "abstractify", None)


def rep(op: qml.operation.Operator) -> Any:
    """What the decomposition graph knows an operator by."""
    return _abstractify(op) if _abstractify else qml.resource_rep(type(op), **op.resource_params)


def class_rep(gate: type) -> Any:
    """``rep`` for any gate of a class."""
    with qml.QueuingManager.stop_recording():
        return (_abstractify or qml.resource_rep)(gate)


def adjoint_class_rep(gate: type) -> Any:
    """``rep`` for the adjoint of any gate of a class."""
    if hasattr(gate, "resource_keys"):
        return qml.decomposition.adjoint_resource_rep(gate)
    with qml.QueuingManager.stop_recording():
        return qml.adjoint(class_rep(gate))


def and_control_values(op: qml.TemporaryAND) -> list[bool]:
    """What its two controls must hold."""
    values = op.hyperparameters.get("control_values")
    return list(map(bool, op.control_values if values is None else values))


def resources(num_wires: int, gates: list[tuple[str, int, int]], depth: Callable[[], int]) -> Any:
    """A ``Resources`` of (name, wires, count) triples. Its depth is computed only if it is read."""
    gate_types: Counter[str] = Counter()
    gate_sizes: Counter[int] = Counter()
    for name, size, count in gates:
        gate_types[name] += count
        gate_sizes[size] += count

    class Resources(qml.resource.Resources):
        @cached_property
        def depth(self) -> int:
            return depth()

    result = Resources(num_wires, gate_types.total(), dict(gate_types), dict(gate_sizes))
    del result.__dict__["depth"]
    return result
