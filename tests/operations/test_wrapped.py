"""Templates inside other operators: their identity, their place in the queue, controls, powers."""

import copy
import math
from fractions import Fraction
from itertools import combinations

import pennylane as qml
import pennylane.estimator as qre
import pytest
from support import GATE_SET, build, build_function, build_poly, expanded, tally

import pl_karatsuba as plk

COLLIDING = 2**61 - 1  # Python's hash of an integer is its residue modulo this


def times(k, mod=None):
    return plk.ConstantMultiplier(k, range(4), mod, range(4, 10 if mod else 5))


def step(at):
    return lambda x: 3 * (x == at)


def moved(op, wire):
    return op.map_wires({0: wire})


# In each family the members share their wires, or nearly, and all act differently.
FAMILIES = {
    "constant": lambda: [times(3), times(5), times(3).adjoint(), times(5).adjoint()],
    "wires": lambda: [moved(times(3), wire) for wire in (-1, -2, "-1", COLLIDING, 0)],
    "long constant": lambda: [
        plk.ConstantMultiplier(k, range(70), None, [70]) for k in (3, 3 + 2 * COLLIDING)
    ],
    "power": lambda: [plk.FastModExp([0], [1, 2, 3], g, 7, range(4, 9)) for g in (2, 3)],
    "adder": lambda: [build(plk.CuccaroAdder, widths) for widths in [(2, 3), (1, 4)]],
    "products": lambda: [
        build(plk.SchoolbookMultiplier, (2, 2, 3), 20),
        build(plk.SchoolbookMultiplier, (2, 2, 3), 20, mod=7),
        build(plk.KaratsubaMultiplier, (2, 2, 3), 20, mod=4),
        build(plk.KaratsubaMultiplier, (1, 3, 3), 20),
        build(plk.FastMultiplier, (2, 2, 3), 20, signed=True),
        build(plk.FastMultiplier, (2, 2, 3), 20, signed=(True, False)),
        build(plk.FastMultiplier, (2, 2, 3), 20, fraction_bits=1),
        build(plk.FastSquare, (4, 3), 20),
        build(plk.FastSquare, (4, 3), 20, mod=5),
    ],
    "stand-ins": lambda: [build_poly(lambda x, k=k: k * x, (1,), 4, 0) for k in (1, -1, -2)],
    "long polynomial": lambda: [
        build_poly(lambda k=k: k, (), 70, 70) for k in (5, 5 + COLLIDING, -1, -2)
    ],
    "table": lambda: [build_function(step(at), 8, 2, 40) for at in (100, 101)],
    "formula": lambda: [
        build_function(lambda x, y, k=k: x * y % 2**70 > k, [40, 40], 1, 400)
        for k in (5, 5 + COLLIDING)
    ],
    "function": lambda: [build_function(f, 3, 4, 9) for f in (math.sqrt, math.log1p)],
}
WRAPPERS = {
    "bare": lambda op: op,
    "adjoint()": lambda op: op.adjoint(),
    "controlled()": lambda op: op.controlled("c"),
    "controlled() on 0": lambda op: op.controlled("c", 0),
    "both": lambda op: op.controlled(["c", "d"]).adjoint(),
    "qml.adjoint": qml.adjoint,
    "qml.ctrl": lambda op: qml.ctrl(op.adjoint(), "c"),
    "pow": lambda op: qml.pow(op.adjoint(), 3),
    "prod": lambda op: qml.prod(op.adjoint(), qml.X("c")),
    "basis": lambda op: qml.change_op_basis(op, qml.Z(1)),
    "sequence": lambda op: qml.ControlledSequence(op, ["c", "d"]),
    "estimation": lambda op: qml.QuantumPhaseEstimation(op, estimation_wires=["c"]),
    "select": lambda op: qml.Select([op, qml.adjoint(op)], ["c"]),
    "reflection": qml.Reflection,
    "amplification": lambda op: qml.AmplitudeAmplification(op, qml.Z(1)),
}


@pytest.mark.parametrize("family", FAMILIES)
def test_operations_that_act_differently_are_told_apart(family):
    members, twins = FAMILIES[family](), FAMILIES[family]()
    for name, wrap in WRAPPERS.items():
        for a, b in combinations(map(wrap, members), 2):
            assert hash(a) != hash(b) and not qml.equal(a, b), (name, a, b)
        for a, b in zip(map(wrap, members), map(wrap, twins), strict=True):
            assert hash(a) == hash(b) and qml.equal(a, b), (name, a)
    assert len({hash(wrap(members[0])) for wrap in WRAPPERS.values()}) == len(WRAPPERS)
    pieces = [piece for op in members for piece in op.decomposition()[:20]]
    for wrap in (copy.copy, qml.Reflection):
        seen = {}
        for piece in (piece for piece in pieces if piece.name == "Subcircuit"):
            assert qml.equal(seen.setdefault(hash(wrap(piece)), piece), piece)


def test_numbers_hash_by_value_at_any_length():
    def rounding(tolerance, point=0):
        return build_poly(lambda x: x, (2,), 3, 9, fraction_bits=point, tolerance=tolerance)

    assert hash(rounding(0.5)) == hash(rounding(Fraction(1, 2))) != hash(rounding(2))
    assert hash(rounding(2.0)) == hash(rounding(2))
    assert len({hash(rounding(Fraction(n, 2**15_000), 15_000)) for n in (1, 3)}) == 2


def result(*operations, start=1, device="karatsuba.sparse", **options):
    @qml.qnode(qml.device(device), **options)
    def circuit():
        plk.load_integer(start, range(4))
        list(map(qml.apply, operations))
        return qml.probs(wires=range(4))

    return circuit().argmax()


def test_simplify_and_caches_keep_operations_apart():
    assert result(qml.simplify(qml.adjoint(qml.prod(times(3), times(5))))) == pow(15, -1, 16)
    cache = {}
    assert [result(times(k).adjoint(), cache=cache) for k in (3, 5)] == [11, 13]


@pytest.mark.parametrize("modify", [lambda op: op.adjoint(), lambda op: op.controlled("c")])
@pytest.mark.parametrize("recorder", [qml.queuing.AnnotatedQueue, qml.tape.QuantumTape])
def test_only_the_last_operation_is_replaced(modify, recorder):
    with recorder() as queue:
        op, use = times(3), qml.Z(0)
        later, alone = modify(op), modify(times(5))
    assert queue.queue == [op, use, later, alone]


def test_products_of_templates_decompose(either_graph):
    pieces = times(3).decomposition()[::-1]
    product = qml.prod(times(3), times(5), times(7).adjoint(), qml.adjoint(times(11)), *pieces)
    assert result(product, device="default.qubit") == 3 * 3 * 5 * pow(7 * 11, -1, 16) % 16


GATHERING = {
    "constant": lambda work: build_poly(lambda: 1, (), 5, work),
    "adder": lambda work: build(plk.CuccaroAdder, (3, 4), work),
    "karatsuba": lambda work: build(plk.KaratsubaMultiplier, (2, 2, 4), work, cutoff=1),
    "modular": lambda work: build(plk.FastMultiplier, (3, 3, 3), work, mod=7),
    "rounded": lambda work: build(plk.FastSquare, (4, 4), work, fraction_bits=3),
    "shallow": lambda work: build(plk.FastSquare, (3, 4), work, minimize="depth"),
    "in place": lambda work: plk.ConstantMultiplier(3, range(4), 11, range(4, 4 + work)),
    "function": lambda work: build_function(math.sqrt, 4, 3, work),
}


@pytest.mark.parametrize("name", GATHERING)
def test_controls_are_anded_once(name):
    op, controls = GATHERING[name](40), range(-32, 0)
    one, per_and = op.controlled("c"), 2 if name == "karatsuba" else 1  # it uses no temporary AND
    roomy, tight = (op.controlled(controls, work_wires=range(-33 - n, -33)) for n in (31, 2))
    if name == "shallow":
        assert roomy.toffoli_depth() <= one.toffoli_depth() + 5
    else:
        assert roomy.cost().toffoli <= one.cost().toffoli + 31 * per_and
        assert tight.cost().toffoli <= one.cost().toffoli + 2 * 29 + 2 * per_and
    assert plk.verify(roomy).inputs > 1


@pytest.mark.parametrize("controls", range(2, 8))
def test_every_pattern_of_controls_on_any_number_of_wires(controls):
    values, toffolis = [i % 3 > 0 for i in range(controls)], []
    for work in range(1, controls + 6):
        op = build_poly(lambda: 11, (), 5, work).controlled(range(-controls, 0), values)
        assert plk.verify(op).exhaustive
        toffolis.append(op.cost().toffoli)
    assert toffolis == sorted(toffolis, reverse=True)


def toffolis(op):
    return tally(gate.name for gate in expanded(op))[0]


@pytest.mark.parametrize("z", [0, 1, 3, 1025, -7, 10**30, 3.0, qml.numpy.array(5)], ids=str)
def test_a_power_of_a_constant_multiplier_is_one_multiplication(z, either_graph):
    k = pow(7, int(z), 13)
    power = qml.pow(times(7, 13), z)
    assert result(power, start=2) == result(*expanded(power), start=2) == 2 * k % 13
    assert toffolis(power) <= times(pow(7, abs(int(z)), 13), 13).cost().toffoli


def test_phase_estimation_multiplies_once_for_each_wire(either_graph):
    op, clock = times(7, 13), ["a", "b", "c", "d"]
    powers = [times(pow(7, 2**i, 13), 13).controlled(wire) for i, wire in enumerate(clock[::-1])]
    expected = sum(each.cost().toffoli for each in powers)
    estimation = qml.QuantumPhaseEstimation(op, estimation_wires=clock)
    for whole in (qml.ControlledSequence(op, clock), estimation):
        gates = expanded(whole, GATE_SET | {"Hadamard", "Adjoint(QFT)"})
        assert tally(gate.name for gate in gates if gate.name in GATE_SET)[0] == expected
        circuit = qml.QNode(
            lambda op=whole: qml.apply(op) and qml.probs(0), qml.device("null.qubit")
        )
        assert plk.cost(circuit)().toffoli == expected
    long = qml.ControlledSequence(op, range(-70, 0))
    assert result(qml.X(-70), qml.X(-1), long) == pow(7, 2**69 + 1, 13)


def test_wrapped_powers_are_one_multiplication(with_graph):
    op, folded = times(7, 13), times(pow(7, 1025, 13), 13)
    for wrap in (qml.adjoint, lambda op: op.adjoint(), lambda op: qml.ctrl(qml.adjoint(op), "c")):
        assert toffolis(qml.pow(wrap(op), 1025)) == toffolis(wrap(folded))
    estimates = [qre.estimate(lambda op=op: qml.apply(op))() for op in (qml.pow(op, 1025), folded)]
    assert estimates[0].gate_counts["Toffoli"] == estimates[1].gate_counts["Toffoli"]


def test_other_powers(either_graph):
    exponential = plk.FastModExp(["e"], range(4), 2, 13, range(4, 10))
    assert result(qml.X("e"), *expanded(qml.pow(exponential, 2**40))) == pow(2, 2**40, 13)
    adder = plk.FastPoly(lambda: 3, [], range(4), work_wires=[4])
    assert result(*expanded(qml.pow(adder, -2))) == (1 - 6) % 16
    assert not qml.pow(adder, 0.5).has_decomposition
