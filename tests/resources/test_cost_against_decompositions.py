"""``plk.cost`` against the gates that PennyLane's own ``decomposition()`` methods give."""

import math
from collections import Counter
from functools import partial

import numpy as np
import pennylane as qml
import pennylane.estimator as qre
import pytest
from scipy.sparse import csr_matrix
from support import optional

import pl_karatsuba as plk

PRECISION, PER_ROTATION = 2**-20, 32  # 1.149 * 20 + 9.2
ROTATIONS = ("RX", "RY", "RZ", "PhaseShift")
CLIFFORDS = ("Hadamard", "S", "SX", "PauliY", "PauliZ", "GlobalPhase", "Identity")


def priced(*operations, precision=None):
    return plk.cost(lambda: list(map(qml.apply, operations)), precision=precision)()


def leaves(op):
    """An X, Y or Z under any controls is a leaf, as is a gate on one wire."""
    base = op.base if isinstance(op, qml.ops.Adjoint) else op
    target = base.base if isinstance(base, qml.ops.Controlled) else base
    if base.name in (*ROTATIONS, *CLIFFORDS, "T", "TemporaryAND") or target.name in (
        "PauliX",
        "PauliY",
        "PauliZ",
    ):
        return [op]
    return [leaf for part in op.decomposition() for leaf in leaves(part)]


def tallied(op):
    """Toffolis, T gates and qubits. Each control past two takes an AND and a wire."""
    counts, wires, extra = Counter(), set(), 0
    for leaf in leaves(op):
        gate = leaf.base if isinstance(leaf, qml.ops.Adjoint) else leaf
        wires |= set() if gate.name in ("GlobalPhase", "Identity") else set(gate.wires)
        if isinstance(gate, qml.ops.Controlled) and (n := len(gate.control_wires)) > 1:
            counts.update(toffoli=n - 1, t=7 + 4 * (n - 2))
            extra = max(extra, n - 2)
        elif leaf.name == "TemporaryAND":
            counts.update(toffoli=1, t=4)
        elif gate.name in ROTATIONS:
            quarters = float(np.real(gate.data[0])) / (math.pi / 4)
            is_exact = abs(quarters - round(quarters)) < 1e-13 * abs(quarters) or not quarters
            counts["t"] += round(quarters) % 2 if is_exact else PER_ROTATION
        else:
            counts["t"] += gate.name == "T"
    return counts["toffoli"], counts["t"], len(wires) + extra


def product():
    return plk.FastMultiplier([0, 1], [2, 3], [4, 5, 6], work_wires=range(7, 11))


def toffoli():
    return qml.Toffoli([0, 1, 2])


def hamiltonian():
    return qml.dot([0.5, -0.3, 0.2, 0.4], [qml.X(0), qml.Z(1), qml.Y(0), qml.X(1)])


def unitary(wires):
    rng = np.random.default_rng(wires)
    return np.linalg.qr(rng.normal(size=(2**wires,) * 2) + 1j * rng.normal(size=(2**wires,) * 2))[0]


OPERATORS = [
    qml.pow(product(), np.array(3)),
    qml.pow(product(), 2.0),
    qml.pow(product(), -2),
    qml.pow(toffoli(), 3),
    qml.pow(qml.T(0), 6),
    qml.pow(qml.S(0), 0.5),
    qml.pow(qml.RX(np.pi / 8, 0), 2),
    qml.s_prod(-1, toffoli()),
    qml.s_prod(1j, product()),
    qml.pow(qml.s_prod(-1, plk.ConstantMultiplier(2, range(3), 7, range(3, 8))), 100),
    qml.pow(qml.QubitUnitary(unitary(1), 0), 5),
    qml.ctrl(qml.s_prod(1j, qml.CNOT([0, 1])), 2),
    qml.adjoint(qml.s_prod(np.exp(0.3j), product())),
    qml.PrepSelPrep(qml.dot([0.5, -0.5], [toffoli(), qml.X(0)]), [5]),
    qml.PrepSelPrep(qml.dot([0.6, 0.4], [product(), qml.X(0)]), [20]),
    qml.Qubitization(qml.dot([0.5, -0.3], [qml.X(0), qml.Z(1)]), [5]),
    qml.Select([qml.X(0), qml.Z(1), qml.Y(0), toffoli()], [5, 6]),
    qml.change_op_basis(product(), qml.RZ(0.3, 4)),
    qml.ControlledSequence(qml.PhaseShift(np.pi / 16, 0), range(1, 5)),
    qml.QuantumPhaseEstimation(qml.RZ(0.3, 0), estimation_wires=range(1, 5)),
    qml.AmplitudeAmplification(qml.RY(0.2, 0), qml.CZ([0, 1]), iters=3),
    *(qml.QFT(range(n)) for n in (1, 2, 3, 7)),
    qml.adjoint(qml.QFT(range(4))),
    qml.AQFT(2, range(6)),
    qml.StatePrep(unitary(3)[0], range(3)),
    qml.MottonenStatePreparation(unitary(2)[0], range(2)),
    qml.QubitUnitary(unitary(1), 0),
    qml.QubitUnitary(unitary(2), [0, 1]),
    qml.DiagonalQubitUnitary(np.exp(1j * np.array([0.1, 0.5, 0.2, 0.9])), [0, 1]),
    qml.Rot(0.1, np.pi / 4, np.pi, 0),
    qml.U3(0.1, 0.2, 0.3, 0),
    qml.CRot(0.1, 0.2, 0.7, [0, 1]),
    *(
        gate(a, [0, 1])
        for gate in (qml.CRX, qml.CRY, qml.CRZ, qml.CPhase)
        for a in (0.3, np.pi / 2)
    ),
    qml.CH([0, 1]),
    qml.ctrl(qml.T(0), 1, 0),
    qml.ctrl(qml.SX(0), 1),
    qml.ctrl(qml.GlobalPhase(0.3), 1),
    qml.IsingXX(0.3, [0, 1]),
    qml.ctrl(qml.IsingZZ(0.3, [0, 1]), 2),
    qml.MultiRZ(np.pi / 4, range(4)),
    qml.PauliRot(0.3, "XYZ", range(3)),
    qml.DoubleExcitation(0.3, range(4)),
    qml.ISWAP([0, 1]),
    qml.SISWAP([0, 1]),
    qml.ECR([0, 1]),
    qml.evolve(qml.X(0) @ qml.Z(1), np.pi / 8),
    qml.TrotterProduct(hamiltonian(), 0.7, n=2, order=2),
    qml.StronglyEntanglingLayers(np.linspace(0.1, 2, 18).reshape(2, 3, 3), range(3)),
    qml.Adder(3, range(3)),
    qml.SemiAdder(range(3), range(3, 6), [6, 7]),
    qml.IntegerComparator(3, wires=range(4)),
    qml.QubitCarry(range(4)),
    qml.Permute([2, 0, 1], range(3)),
    qml.BasisState(np.array([1, 1, 1]), range(3)),
]


@pytest.mark.parametrize("op", OPERATORS, ids=lambda op: op.name)
def test_the_tally_or_a_list_of_what_is_left_out(op):
    expected, whole, exact = tallied(op), priced(op, precision=PRECISION), priced(op)
    assert (whole.toffoli, whole.t_count, whole.qubits) == expected and not whole.unpriced
    assert exact.qubits == whole.qubits
    if exact.unpriced:
        assert exact.t_count <= whole.t_count
    else:
        assert exact == whole


@pytest.mark.parametrize(
    ("base", "name"),
    [(qml.RY(0.3, 0), "CRY"), (qml.QFT([0, 1]), "C(QFT)"), (qml.Rot(1, 2, 3, 0), "CRot")],
)
def test_many_controls_on_a_rotation_are_anded(base, name):
    total = priced(qml.ctrl(base, range(2, 32)))
    assert (total.toffoli, total.and_uncompute, total.unpriced) == (29, 29, {name: 1})
    assert total.qubits == len(base.wires) + 30 + 29
    one, all_ = (priced(qml.ctrl(base, c), precision=PRECISION) for c in (2, range(2, 32)))
    assert all_.t_count == one.t_count + 4 * 29 and not all_.unpriced


def test_selecting_among_signed_paulis():
    """Each of four terms takes a Toffoli, and the one sign is a CZ on the two controls."""
    for block, cnots in [(qml.PrepSelPrep, 1), (qml.Qubitization, 2)]:
        total = priced(block(hamiltonian(), [5, 6]))
        assert (total.toffoli, total.cnot, total.qubits) == (4, cnots, 4)
        assert total.unpriced == {"AmplitudeEmbedding": 2}


@pytest.mark.parametrize("quarters", range(-9, 10))
def test_multiples_of_a_quarter_of_pi(quarters):
    angle = quarters * np.pi / 4
    for value in (angle, np.float32(angle), np.array(angle), qml.numpy.array(angle)):
        total = priced(qml.RX(value, 0), qml.RY(value, 0), qml.RZ(value, 0), qml.U1(value, 0))
        assert (total.t_count, total.unpriced) == (4 * (quarters % 2), {})
    assert priced(qml.RZ(angle + 1e-12, 0)).unpriced == {"RZ": 1}


def test_angles_that_only_look_exact():
    assert priced(qml.RZ(np.pi / 2**70, 0), qml.RZ(np.array([0.0, 0.1]), 0)).unpriced == {"RZ": 2}
    assert priced(qml.ControlledSequence(qml.RZ(0.1, 0), range(1, 1101))).unpriced == {"CRZ": 1100}


@pytest.mark.parametrize("library", ["jax.numpy", "torch"])
def test_angles_of_other_interfaces(library):
    make = optional(library).asarray
    total = priced(qml.RZ(make(np.pi / 4), 0), qml.pow(toffoli(), make(3)), qml.RX(make(0.3), 0))
    assert (total.t_count, total.unpriced) == (8, {"RX": 1})


@pytest.mark.parametrize("precision", [1e-2, 1e-6, 1e-15])
def test_a_rotation_costs_what_the_estimator_says(precision):
    (expected,) = qre.RZ.resource_decomp(precision=precision)
    assert priced(qml.RZ(0.3, 0), precision=precision).t_count == expected.count


def test_with_a_precision_nothing_unitary_is_left():
    wide = priced(qml.QFT(range(4096)), precision=PRECISION)
    assert wide.t_count == 3 * 4095 + 3 * PER_ROTATION * math.comb(4095, 2)
    for op in (
        qml.evolve(qml.X(0) + qml.Z(0), 0.3),
        qml.BlockEncode(np.array([[0.1, 0.2], [0.3, 0.4]]), [0, 1]),
        qml.QuantumPhaseEstimation(unitary(1), [0], [1, 2]),
        qml.pow(qml.Hadamard(0), 0.3),
        qml.StatePrep(csr_matrix([0, 0.6, 0.8, 0]), [0, 1]),
        qml.QubitUnitary(csr_matrix(unitary(2)), [0, 1]),
    ):
        total = priced(op, precision=PRECISION)
        assert total.t_count >= PER_ROTATION and not total.unpriced
    assert priced(qml.s_prod(2, toffoli()), precision=PRECISION).unpriced == {"SProd": 1}
    for bad, error in [(0, ValueError), (1, ValueError), (math.nan, ValueError), ("1", TypeError)]:
        with pytest.raises(error, match="precision must be"):
            plk.cost(toffoli, precision=bad)


@pytest.mark.parametrize("angle", [0.3, qml.numpy.array(0.3)])
@pytest.mark.parametrize("undo", [qml.adjoint, lambda op: op.adjoint()], ids=["lazy", "eager"])
def test_a_controlled_basis_change_costs_the_same_on_other_wires(angle, undo):
    basis = qml.prod(qml.RY(angle, 0), product())
    op = qml.ctrl(qml.change_op_basis(basis, qml.Z(4), undo(basis)), "c")
    moved = qml.map_wires(op, {0: "a", 4: "b"})
    for each in (op, moved, qml.adjoint(moved)):
        total = priced(each)
        assert (total.toffoli, total.unpriced) == (2 * product().cost().toffoli, {"RY": 2})


def test_quantum_functions_partials_and_what_is_neither():
    def function(count, wire=2):
        for _ in range(count):
            qml.Toffoli([0, 1, wire])
        return qml.probs(wires=0)

    qnode = qml.QNode(function, qml.device("default.qubit"))
    assert plk.cost(function)(3) == plk.cost(qnode)(3) == plk.cost(partial(qnode, 3))(wire=5)
    assert plk.cost(function)(3).toffoli == 3 and plk.cost(lambda: None)().qubits == 0
    with pytest.raises(TypeError, match="If it calls a QNode"):
        plk.cost(lambda: qnode(3) ** 2)()
    with pytest.raises(TypeError, match="QNode or a quantum function, not Toffoli"):
        plk.cost(toffoli())
