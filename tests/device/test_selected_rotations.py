"""State preparation on wires in use, and ``SelectPauliRot``, agree with ``default.qubit``."""

import numpy as np
import pennylane as qml
import pytest
from support import optional

WRAPPERS = {
    "bare": lambda op: op,
    "adjoint": qml.adjoint,
    "controlled": lambda op: qml.ctrl(qml.adjoint(op), 4, 0),
    "power": lambda op: qml.pow(op, 2),
}
RNG = np.random.default_rng(0)
STATES = {
    "complex": RNG.normal(size=16) + 1j * RNG.normal(size=16),
    "signed": RNG.normal(size=16),
    "gaps": np.eye(16)[3] - np.eye(16)[9] + 1j * np.eye(16)[8],
    "broadcast": RNG.normal(size=(2, 16)),
}
ANGLES = RNG.normal(size=8)


def circuit(device, make, measurement=qml.state):
    @qml.qnode(qml.device(device, wires=5))
    def run(*parameters):
        for wire in range(5):
            qml.Rot(0.3, 1 + wire, 0.2 * wire, wire)
        make(*parameters)
        return measurement()

    return run


def assert_agrees(make):
    ours, theirs = (circuit(device, make)() for device in ("karatsuba.sparse", "default.qubit"))
    np.testing.assert_allclose(ours, theirs, atol=1e-12)


@pytest.mark.parametrize("wrap", WRAPPERS)
@pytest.mark.parametrize("name", STATES)
def test_the_unitary_is_mottonens(name, wrap):
    state = STATES[name] / np.linalg.norm(STATES[name], axis=-1, keepdims=True)
    assert_agrees(lambda: WRAPPERS[wrap](qml.StatePrep(state, [2, 0, 3, 1])))


@pytest.mark.parametrize("wrap", WRAPPERS)
@pytest.mark.parametrize("axis", "XYZ")
def test_selected_rotations(axis, wrap):
    assert_agrees(lambda: WRAPPERS[wrap](qml.SelectPauliRot(ANGLES, [3, 0, 2], 1, axis)))


def test_selected_rotations_broadcast():
    assert_agrees(lambda: qml.SelectPauliRot(ANGLES.reshape(2, 4), [3, 0], 1, "Y"))


@pytest.mark.parametrize("library", ["autograd", "jax", "torch"])
def test_gradients_of_selected_rotations(library):
    def make(angles):
        qml.adjoint(qml.SelectPauliRot(angles, [3, 0, 2], 1, "Y"))

    ours, theirs = (
        circuit(device, make, lambda: qml.expval(qml.X(0) @ qml.Z(1)))
        for device in ("karatsuba.sparse", "default.qubit")
    )
    angles = ANGLES * (ANGLES > 0)
    if library == "autograd":
        gradient = qml.grad(ours)(qml.numpy.array(angles))
    elif library == "jax":
        jax = optional("jax")
        gradient = jax.jit(jax.grad(ours))(jax.numpy.array(angles))
    else:
        torch = optional("torch")
        gradient = torch.autograd.functional.jacobian(ours, torch.tensor(angles))
    np.testing.assert_allclose(gradient, qml.grad(theirs)(qml.numpy.array(angles)), atol=1e-5)
