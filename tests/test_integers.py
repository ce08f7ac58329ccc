import pickle
from fractions import Fraction

import numpy as np
import pennylane as qml
import pytest
from support import build, registers

import pl_karatsuba as plk

each_device = pytest.mark.parametrize("device", ["karatsuba.sparse", "default.qubit"])


def run(circuit, device="karatsuba.sparse", **options):
    return qml.QNode(circuit, qml.device(device), **options)()


@each_device
@pytest.mark.parametrize("shots", [None, 8, [3, 5]])
def test_a_broadcast_gives_a_table_for_each_element(device, shots):
    def circuit():
        qml.RY(np.array([0, np.pi]), 0)
        return plk.integer_probs([0, 1])

    tables = [{0: 1}, {2: 1}]
    assert run(circuit, device, shots=shots) == ((tables, tables) if shots == [3, 5] else tables)


def test_shots_can_be_read_in_ranges_and_bins():
    samples, measurement = np.array([[0, 1], [0, 1], [1, 1], [1, 0]]), plk.integer_probs([1, 0])
    assert measurement.process_samples(samples, [0, 1], (1, 3)) == {2: 0.5, 3: 0.5}
    assert measurement.process_samples(samples, [0, 1], bin_size=2) == [{2: 1}, {1: 0.5, 3: 0.5}]


@pytest.mark.parametrize("measure", [plk.integer_probs, plk.integer_amplitudes])
def test_equality_sees_widths_and_sign(measure):
    first, *others = measure([0, 1]), measure([0], [1]), measure([0, 1], signed=True)
    assert qml.equal(first, pickle.loads(pickle.dumps(first))) and first == measure(range(2))
    assert not any(qml.equal(first, other) or first == other for other in others)


@pytest.mark.parametrize("device", ["karatsuba.sparse", "default.qubit", "lightning.qubit"])
def test_amplitudes_keep_their_phases(device):
    vector = np.random.default_rng(0).normal(size=(8, 2)) @ [1, 1j] * (np.arange(8) != 2)
    vector /= np.linalg.norm(vector)

    def circuit():
        qml.StatePrep(vector, [3, 0, 2])
        qml.Y(1)
        return plk.integer_amplitudes([3, 0], [2], signed=True)

    keys = [(high, low) for high in (0, 1, -2, -1) for low in (0, -1)]
    expected = {key: 1j * entry for key, entry in zip(keys, vector, strict=True) if entry}
    assert run(circuit, device) == pytest.approx(expected)


@each_device
def test_amplitudes_broadcast_and_differentiate(device):
    @qml.qnode(qml.device(device))
    def circuit(angle):
        qml.X("other")
        qml.RX(angle, 0)
        return plk.integer_amplitudes([0])

    assert circuit(np.array([0, np.pi])) == [{0: 1}, pytest.approx({1: -1j})]
    slope = qml.grad(lambda angle: qml.numpy.imag(circuit(angle)[1]))(qml.numpy.array(0.8))
    assert slope == pytest.approx(-np.cos(0.4) / 2)


def test_amplitudes_at_any_width_and_after_postselection():
    op = build(plk.FastMultiplier, (70, 70, 140))
    x, y, out = registers(op)

    def circuit():
        plk.load_integer(2**69, x)
        plk.load_integer(3**40, y)
        qml.H(x[-1])
        qml.S(x[-1])
        qml.apply(op)
        qml.H("flag")
        qml.measure("flag", postselect=1)
        return plk.integer_amplitudes(x, out)

    expected = {(2**69 + low, (2**69 + low) * 3**40): 1j**low / 2**0.5 for low in (0, 1)}
    assert run(circuit) == pytest.approx(expected)


@each_device
@pytest.mark.parametrize("angle", [1.0, 1e-6])
def test_amplitudes_name_a_wire_that_is_not_in_one_basis_state(device, angle):
    def circuit():
        qml.X(0)
        qml.RY(angle, 1)
        qml.CNOT([1, 2])
        qml.X(3)
        return plk.integer_amplitudes([2])

    with pytest.raises(ValueError, match="one basis state, but wire 1 is"):
        run(circuit, device)


def test_amplitudes_need_an_exact_pure_state():
    with pytest.raises(qml.exceptions.DeviceError, match="finite shots"):
        run(lambda: plk.integer_amplitudes([0]), shots=5)
    with pytest.raises(ValueError, match="density matrix"):
        run(lambda: plk.integer_amplitudes([0]), "default.mixed")
    with pytest.raises(ValueError, match="integer_amplitudes needs at least one register"):
        plk.integer_amplitudes()


def test_a_dict_cannot_be_differentiated_by_shifts():
    @qml.qnode(qml.device("karatsuba.sparse"), shots=10)
    def circuit(angle):
        qml.RX(angle, 0)
        return plk.integer_probs([0])

    assert circuit(qml.numpy.array(0.0)) == {0: 1}
    with pytest.raises(qml.exceptions.DeviceError, match="only with diff_method='backprop'"):
        qml.grad(lambda angle: circuit(angle)[0])(qml.numpy.array(0.0))


@each_device
@pytest.mark.parametrize("shots", [None, 4])
def test_real_units_for_each_register(device, shots):
    def circuit():
        plk.load_integer(-1.25, range(4), fraction_bits=2)
        plk.load_integer(np.float32(0.875), range(4, 7), fraction_bits=3)
        plk.load_integer(12, [7, 8], fraction_bits=-2)
        held = range(4), range(4, 7), [7, 8]
        real = plk.integer_probs(*held, signed=[True, False, False], fraction_bits=(2, 3, -2))
        return real, plk.integer_probs(*held)

    real, raw = run(circuit, device, shots=shots)
    assert real == {(-1.25, 0.875, 12): 1} and raw == {(16 - 5, 7, 3): 1}
    assert [type(value) for key in (*real, *raw) for value in key] == [float] * 2 + [int] * 4


@pytest.mark.parametrize(("bits", "point"), [(80, 70), (1200, 1), (8, 1100)])
def test_keys_are_exact_where_floats_would_round(bits, point):
    value = Fraction(2 ** (bits - 1), 2**point)

    def circuit():
        plk.load_integer(value, range(bits), fraction_bits=point)
        qml.H(bits - 1)
        return plk.integer_amplitudes(range(bits), fraction_bits=point)

    assert list(run(circuit)) == [value, value + Fraction(1, 2**point)]


@pytest.mark.parametrize(
    ("value", "options", "message"),
    [
        (0.3, {"fraction_bits": 2}, "between 0.25 and 0.5"),
        (5, {"fraction_bits": -1}, "between 4 and 6"),
        (4.0, {"fraction_bits": 2}, "4.0 does not fit in 4 wires, which hold -2.0 to 3.75"),
        (2, {"fraction_bits": 2, "signed": True}, "hold -2.0 to 1.75"),
        (-1, {"signed": False}, "hold 0 to 15"),
        (np.nan, {"fraction_bits": 2}, "finite"),
    ],
)
def test_a_value_that_cannot_be_held_is_refused(value, options, message):
    with pytest.raises(ValueError, match=message):
        plk.load_integer(value, range(4), **options)


def test_equality_and_hash_see_fraction_bits():
    made = [plk.integer_probs([0], [1], fraction_bits=n) for n in (0, 1, -1, -2, (0, 1), (1, 0))]
    assert len(set(map(hash, made))) == len(made)
    assert not any(qml.equal(made[0], other) for other in made[1:])
    same = plk.integer_probs([0], [1], signed=[False, False], fraction_bits=[1, 1])
    assert qml.equal(same, made[1]) and hash(same) == hash(pickle.loads(pickle.dumps(made[1])))
    with pytest.raises(ValueError, match=r"one for each register \(2\), not 3"):
        plk.integer_probs([0], [1], fraction_bits=(1, 2, 3))
