"""What a circuit costs."""

from dataclasses import astuple, dataclass

from .circuit import Circuit

T_PER_TOFFOLI = 7
T_PER_AND = 4
COST_NAMES = ("Toffolis", "AND uncomputes", "CNOTs", "X gates", "T gates", "qubits", "work wires")


@dataclass(frozen=True)
class Cost:
    """The exact gate and wire counts of one circuit.

    Attributes:
        toffoli: ``Toffoli`` plus ``TemporaryAND`` gates.
        and_uncompute: ``Adjoint(TemporaryAND)`` gates, each a measurement and Clifford gates.
        cnot: ``CNOT`` gates.
        x: ``PauliX`` gates.
        t_count: T gates in PennyLane's Clifford+T rules: 7 a ``Toffoli``, 4 a ``TemporaryAND``.
        qubits: the wires of the registers and the work wires used.
        work_wires: the work wires used.
    """

    toffoli: int
    and_uncompute: int
    cnot: int
    x: int
    t_count: int
    qubits: int
    work_wires: int

    def __str__(self) -> str:
        values = [f"{value:,}" for value in astuple(self)]
        width = max(map(len, values))
        return "\n".join(f"{n:<15}{v:>{width}}" for n, v in zip(COST_NAMES, values, strict=True))


def cost_of(circuit: Circuit) -> Cost:
    """Count a circuit without building a gate."""
    tally = circuit.tally
    return Cost(
        toffoli=tally.toffoli + tally.and_compute,
        and_uncompute=tally.and_uncompute,
        cnot=tally.cnot,
        x=tally.x,
        t_count=T_PER_TOFFOLI * tally.toffoli + T_PER_AND * tally.and_compute,
        qubits=circuit.block.num_wires,
        work_wires=circuit.block.price.work_wires,
    )
