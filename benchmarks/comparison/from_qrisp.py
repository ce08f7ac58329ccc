"""Qrisp's traced arithmetic on Gidney's adder, by its own counters.

Each program takes its width as a traced argument, so it compiles once. Only a constant's lowest
bit changes the adder's ANDs, by one, so a small constant and modulus stand in for wide ones.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import qrisp
from qrisp.alg_primitives.arithmetic.jasp_arithmetic import jasp_montgomery
from qrisp.alg_primitives.arithmetic.ripple_division import q_int_div
from qrisp.jasp import count_ops, jrange, num_qubits

from .cells import Basis, Figure

K, MODULUS = 5, 13
CLIFFORDS = ("x", "cx", "cz", "h", "s", "swap", "measure")
TOFFOLIS = ("2cx", "TR")  # Thapliyal's TR gate is a Toffoli and Clifford gates

Program = Callable[..., None]


@cache
def _counters(program: Program) -> tuple[Any, Any]:
    return count_ops(meas_behavior="0")(program), num_qubits(meas_behavior="0")(program)


@cache
def _counted(program: Program, *sizes: int) -> Figure:
    gates, qubits = (counter(*sizes) for counter in _counters(program))
    if unknown := gates.keys() - {"t", "t_dg", *CLIFFORDS}:
        raise SystemExit(f"This count of {program.__name__} would leave out {unknown}.")
    # An AND has two T gates and two inverses. A whole Toffoli has seven, so one unpaired.
    whole = abs(gates["t"] - gates["t_dg"])
    ands = (gates["t"] + gates["t_dg"] - 7 * whole) // 4
    return Figure(whole + ands, qubits["peak_allocations"], Basis.COUNTED)


def _product(n: Any) -> None:
    qrisp.QuantumFloat(n) * qrisp.QuantumFloat(n)


def _square(n: Any) -> None:
    x = qrisp.QuantumFloat(n)
    x * x


def _addition(n: Any) -> None:
    qrisp.gidney_adder(qrisp.QuantumFloat(n), qrisp.QuantumFloat(n))


def _multiple(n: Any) -> None:
    x, z = qrisp.QuantumFloat(n), qrisp.QuantumFloat(2 * n)
    for i in jrange(n):
        with qrisp.control(x[i]):
            qrisp.gidney_adder(K, z[i : i + n + 1])


def _modular_product(n: Any) -> None:
    jasp_montgomery.qq_montgomery_multiply(qrisp.QuantumFloat(n), qrisp.QuantumFloat(n), MODULUS, n)


def _in_place(n: Any, shift: Any) -> None:
    jasp_montgomery.cq_montgomery_multiply_inplace(K, qrisp.QuantumFloat(n), MODULUS, shift)


def _controlled_in_place(n: Any, shift: Any) -> None:
    x, control = qrisp.QuantumFloat(n), qrisp.QuantumBool()
    with qrisp.control(control[0]):
        jasp_montgomery.cq_montgomery_multiply_inplace(K, x, MODULUS, shift)


def _shift(n: int) -> int:
    """The least Montgomery shift for n residues. ``*=`` takes one as wide as the constant."""
    return (n - 1).bit_length()


def product(n: int) -> Figure:
    return _counted(_product, n)


def square(n: int) -> Figure:
    """Its squaring, or its product of x and a copy of x."""
    return min(_counted(_square, n), product(n), key=lambda figure: figure.toffolis)


def addition(n: int) -> Figure:
    return _counted(_addition, n)


def multiple(n: int) -> Figure:
    """A controlled addition of the constant for each bit of x."""
    return _counted(_multiple, n)


def modular_product(n: int) -> Figure:
    return _counted(_modular_product, n)


def in_place(n: int) -> Figure:
    return _counted(_in_place, n, _shift(n))


def power(n: int, exponent_bits: int) -> Figure:
    """A controlled multiplication for each bit of the exponent."""
    step = _counted(_controlled_in_place, n, _shift(n))
    qubits = step.qubits and step.qubits + exponent_bits - 1
    return Figure(exponent_bits * step.toffolis, qubits, Basis.COUNTED)


def _less_than(n: Any) -> None:
    _ = qrisp.QuantumFloat(n) < qrisp.QuantumFloat(n)


def _maximum(n: Any) -> None:
    qrisp.q_max(qrisp.QuantumFloat(n), qrisp.QuantumFloat(n))


def _product_test(n: Any) -> None:
    x, y, flag = qrisp.QuantumFloat(n), qrisp.QuantumFloat(n), qrisp.QuantumBool()
    z = qrisp.QuantumFloat(2 * n)
    with qrisp.conjugate(z << (lambda a, b: a * b))(x, y):
        qrisp.mcx(z, flag[0], method="balauca")


def less_than(n: int) -> Figure:
    return _counted(_less_than, n)


def maximum(n: int) -> Figure:
    return _counted(_maximum, n)


def product_test(n: int) -> Figure:
    return _counted(_product_test, n)


def _expanded(variable: Any) -> Figure:
    """The circuit of a function that Qrisp cannot trace, with its qubits reused."""
    circuit = variable.qs.transpile(transpile_predicate=lambda gate: gate.name not in TOFFOLIS)
    gates = circuit.count_ops()
    if unknown := gates.keys() - {*TOFFOLIS, *CLIFFORDS}:
        raise SystemExit(f"This count would leave out {unknown}.")
    toffolis = sum(gates.get(name, 0) for name in TOFFOLIS)
    return Figure(toffolis, variable.qs.compile().num_qubits(), Basis.RUN)


def division(n: int) -> Figure:
    """The quotient and the remainder, neither of which is erased."""
    _, remainder = qrisp.q_divmod(qrisp.QuantumFloat(n), qrisp.QuantumFloat(n))
    return _expanded(remainder)


def fixed_division(n: int) -> Figure:
    """A quotient below 2, to n fraction bits. It takes a step for each bit, and one more."""
    x, y = qrisp.QuantumFloat(n, exponent=n), qrisp.QuantumFloat(n)
    _, remainder = q_int_div(x, y, n=n + 2, log_output=False)
    return _expanded(remainder)


def root(n: int) -> Figure:
    """It leaves the remainder in place of x."""
    return _expanded(qrisp.q_isqrt(qrisp.QuantumFloat(n)))
