"""PennyLane's own templates, by the rules that its decomposition graph finds cheapest."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import pennylane as qml
import pennylane.estimator as qre
from pennylane.labs.templates import LeftQuantumComparator

from .cells import Basis, Figure

WIDEST_RUN = 32
WIDEST_FOURIER = 8  # its modular circuits double in size with each bit
MOST_POLYNOMIAL_BITS = 8  # OutPoly evaluates its function on every input
TOFFOLIS = ("Toffoli", "TemporaryAND")
ROTATIONS = ("RX", "RY", "RZ", "PhaseShift", "ControlledPhaseShift")
FREE = ("PauliX", "Adjoint(PauliX)", "CNOT", "SWAP", "Adjoint(TemporaryAND)", "GlobalPhase")
REVERSIBLE = dict.fromkeys(FREE, 1e-4) | dict.fromkeys(TOFFOLIS, 1)
FOURIER = REVERSIBLE | {"Hadamard": 1e-4} | dict.fromkeys(ROTATIONS, 1)


def _wires(*widths: int) -> list[Any]:
    return list(qml.registers(dict(enumerate(widths))).values())


def _counted(op: Any, gate_set: dict[str, float]) -> Figure:
    with qml.decomposition.toggle_graph_ctx(True):
        solution = qml.decomposition.DecompositionGraph([op], gate_set=gate_set).solve()
    counts: Counter[str] = Counter()
    for gate, count in solution.resource_estimate(op).gate_counts.items():
        counts[gate.name] += count
    toffolis, rotations = (sum(counts[name] for name in names) for names in (TOFFOLIS, ROTATIONS))
    return Figure(toffolis, len(op.wires), Basis.COUNTED, rotations)


def _depth(gates: Iterable[Any]) -> int:
    reached: Counter[Any] = Counter()
    for gate in gates:
        level = max((reached[wire] for wire in gate.wires), default=0) + (gate.name in TOFFOLIS)
        for wire in gate.wires:
            reached[wire] = level
    return max(reached.values())


def _expanded(ops: Sequence[Any]) -> Any:
    with qml.decomposition.toggle_graph_ctx(True):
        (tape,), _ = qml.transforms.decompose(qml.tape.QuantumScript(ops), gate_set=REVERSIBLE)
    return tape


def _run(ops: Sequence[Any]) -> Figure:
    tape = _expanded(ops)
    return Figure(sum(gate.name in TOFFOLIS for gate in tape), len(tape.wires), Basis.RUN)


def _reversible(op: Any, bits: int, *, depth: bool = False) -> Figure:
    declared = _counted(op, REVERSIBLE)
    if bits > WIDEST_RUN:
        return declared
    tape = _expanded([op])
    toffolis = sum(gate.name in TOFFOLIS for gate in tape.operations)
    if toffolis != declared.toffolis:
        raise SystemExit(f"{op.name} declares {declared.toffolis} Toffolis and emits {toffolis}.")
    levels = _depth(tape.operations) if depth else None
    return Figure(toffolis, len(tape.wires), Basis.RUN, depth=levels)


def product(
    widths: Sequence[int], *, zeroed: bool = True, signed: bool = False, depth: bool = False
) -> Figure:
    """A product or a square, on the fewest work wires that give its lowest count."""
    if len(widths) == 3:
        template = qml.SignedOutMultiplier if signed else qml.OutMultiplier
    else:
        template = qml.SignedOutSquare if signed else qml.OutSquare
    *registers, work = _wires(*widths, widths[-1] + 1 + (template is qml.SignedOutMultiplier))
    op = template(*registers, work_wires=work, output_wires_zeroed=zeroed)
    return _reversible(op, widths[0], depth=depth)


def dot_product(n: int, pairs: int, output_bits: int) -> Figure:
    """Signed products, added to one output in turn."""
    *registers, work = _wires(n, n, output_bits, 3 * output_bits)
    first, later = (
        _reversible(qml.SignedOutMultiplier(*registers, work, output_wires_zeroed=zeroed), n)
        for zeroed in (True, False)
    )
    qubits = max(first.qubits or 0, later.qubits or 0) + 2 * n * (pairs - 1)
    return Figure(first.toffolis + (pairs - 1) * later.toffolis, qubits, first.basis)


def square_formula(n: int) -> Figure:
    """The estimator's square, which has no gates."""
    return Figure(qre.estimate(qre.OutOfPlaceSquare(n)).gate_counts["Toffoli"], None, Basis.COUNTED)


def addition(n: int) -> Figure:
    return _reversible(qml.SemiAdder(*_wires(n, n, n - 1)), n)


def polynomial(of: Callable[..., Any], widths: Sequence[int]) -> Figure | None:
    if sum(widths[:-1]) > MOST_POLYNOMIAL_BITS:
        return None
    *inputs, output = _wires(*widths)
    return _counted(qml.OutPoly(of, inputs, output), FOURIER)


def modular_product(modulus: int) -> Figure | None:
    if (n := modulus.bit_length()) > WIDEST_FOURIER:
        return None
    x, y, z, work = _wires(n, n, n, 2)
    return _counted(qml.OutMultiplier(x, y, z, modulus, work), FOURIER)


def in_place(k: int, modulus: int) -> Figure | None:
    if (n := modulus.bit_length()) > WIDEST_FOURIER:
        return None
    x, work = _wires(n, n + 2)
    return _counted(qml.Multiplier(k, x, modulus, work), FOURIER)


def power(base: int, modulus: int, exponent_bits: int) -> Figure | None:
    if (n := modulus.bit_length()) > WIDEST_FOURIER:
        return None
    x, z, work = _wires(exponent_bits, n, n + 2)
    return _counted(qml.ModExp(x, z, base, modulus, work), FOURIER)


def _comparing(n: int) -> tuple[Any, Any, Any, list[Any], list[Any]]:
    """x, y, the wire for x < y, the gates that compute it, and those that erase it."""
    x, y, (less,), work = _wires(n, n, 1, n - 1)
    gates = _expanded([LeftQuantumComparator(x, y, less, work, "<")]).operations
    return x, y, less, gates, [qml.adjoint(gate, lazy=False) for gate in reversed(gates)]


def less_than(n: int) -> Figure:
    _, _, less, compute, erase = _comparing(n)
    return _run([*compute, qml.CNOT([less, "flag"]), *erase])


def maximum(n: int) -> Figure:
    """max(x, y) = x ^ ((x < y) & (x ^ y)), bit by bit."""
    x, y, less, compute, erase = _comparing(n)
    choose = []
    for i in range(n):
        differ, out = qml.CNOT([x[i], y[i]]), f"out {i}"
        choose += [qml.CNOT([x[i], out]), differ, qml.Toffoli([less, y[i], out]), differ]
    return _run([*compute, *choose, *erase])


def product_test(n: int) -> Figure:
    """The product, a multi-controlled X on the same work wires, and the product in reverse."""
    z, work = _wires(2 * n, 2 * n + 1)
    test = qml.MultiControlledX([*z, "flag"], work_wires=work, work_wire_type="zeroed")
    multiplier, tester = product([n, n, 2 * n]), _run([test])
    return Figure(
        2 * multiplier.toffolis + tester.toffolis, (multiplier.qubits or 0) + 1, Basis.COUNTED
    )
