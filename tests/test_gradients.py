import numpy as np
import pennylane as qml
import pytest
from support import SMALL, build, optional, registers, small

import pl_karatsuba as plk

POINTS = [[0.3, -1.1, 0.8], [0.0, np.pi, 0.0]]  # the second makes amplitudes exactly zero


def qnode(device, name="fast", **options):
    op = small(name)
    x, *_, out = registers(op)

    @qml.qnode(qml.device(device, wires=op.wires), **options)
    def circuit(angles):
        qml.RY(angles[0], x[-1])
        qml.RX(angles[1], x[-2])
        qml.H(3)
        qml.CRY(angles[2], [x[-1], x[-1] + 1])
        qml.apply(op)
        qml.RY(angles[0], out[-1])
        qml.adjoint(qml.apply(op))
        qml.apply(op)
        return qml.expval(qml.X(x[-1]) @ qml.X(out[-1]) + qml.Z(out[-2]) + 0.5 * qml.X(out[-1]))

    return circuit


def autograd_gradient(circuit, point):
    return qml.grad(circuit)(qml.numpy.array(point))


def jax_gradient(circuit, point, compile=lambda function: function):
    jax = optional("jax")
    jax.config.update("jax_enable_x64", True)
    return compile(jax.grad(circuit))(jax.numpy.array(point))


def jitted_gradient(circuit, point):
    return jax_gradient(circuit, point, optional("jax").jit)


def torch_gradient(circuit, point):
    torch = optional("torch")
    angles = torch.tensor(point, dtype=torch.float64, requires_grad=True)
    circuit(angles).backward()
    return angles.grad


def finite_differences(circuit, point, step=1e-5):
    shifts = step * np.eye(len(point))
    return [(circuit(point + shift) - circuit(point - shift)) / (2 * step) for shift in shifts]


@pytest.mark.parametrize("point", POINTS)
@pytest.mark.parametrize("method", ["backprop", "parameter-shift"])
@pytest.mark.parametrize(
    "gradient", [autograd_gradient, jax_gradient, jitted_gradient, torch_gradient]
)
def test_sparse_gradients_match_default_qubit(gradient, method, point):
    ours = gradient(qnode("karatsuba.sparse", diff_method=method), point)
    expected = autograd_gradient(qnode("default.qubit"), point)
    assert np.abs(expected).max() > 0.1
    np.testing.assert_allclose(ours, expected, atol=1e-8)


@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit"])
@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n == "karatsuba")) for n in SMALL]
)
def test_gradients_through_each_template_on_dense_devices(device, name):
    method = "parameter-shift" if (name, device) == ("karatsuba", "default.qubit") else "best"
    gradient = autograd_gradient(qnode(device, name, diff_method=method), POINTS[0])
    expected = finite_differences(qnode("karatsuba.sparse", name), POINTS[0])
    np.testing.assert_allclose(gradient, expected, atol=1e-7)


@pytest.mark.parametrize("gradient", [autograd_gradient, jitted_gradient, torch_gradient])
def test_trained_amplitudes_through_a_wide_multiplier(gradient):
    op = build(plk.FastMultiplier, (40, 40, 80), output_wires_zeroed=True)
    x, y, out = registers(op)

    @qml.qnode(qml.device("karatsuba.sparse", max_states=16))
    def cost(amplitudes):
        qml.StatePrep(amplitudes, x[-2:], normalize=True)
        plk.load_integer(2**38 + 1, y)
        angle = amplitudes[0]
        for wire in op.hyperparameters["work_wires"][
            :12
        ]:  # cancels, so it neither grows nor dirties
            qml.RX(angle, wire)
            qml.adjoint(qml.RX(angle, wire))
        qml.apply(op)
        return qml.probs(wires=out[40:42])

    # The probability of x = 2 is a2^2 / |a|^2.
    point = np.array([0.5, 0.0, 0.7, 0.1])
    expected = (2 * 0.7 * np.eye(4)[2] - 2 * 0.7**2 * point / (point @ point)) / (point @ point)
    np.testing.assert_allclose(gradient(lambda a: cost(a)[2], point), expected, atol=1e-8)
