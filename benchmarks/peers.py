"""Toffolis and qubits beside the peers. Every count of ours is from a circuit that verified.

It runs PennyLane's own best rules, so it needs pennylane==0.46.0.dev46.
"""

from collections.abc import Iterator
from typing import Any

import pennylane as qml
from report import build, publish

import pl_karatsuba as plk

WIDTHS = [2**k for k in range(2, 13)]
WIDEST_EXPANDED = 32  # up to here, PennyLane's declared count is checked against its operators
ZEROED = {"output_wires_zeroed": True}
COUNTED = ("Toffoli", "TemporaryAND")
CLIFFORDS = ("PauliX", "Adjoint(PauliX)", "CNOT", "SWAP", "Adjoint(TemporaryAND)", "GlobalPhase")
GATE_SET = dict.fromkeys(CLIFFORDS, 1e-4) | dict.fromkeys(COUNTED, 1)
WITH_ROTATIONS = GATE_SET | dict.fromkeys(("Hadamard", "RX", "RY", "RZ", "PhaseShift"), 1)
GIDNEY = {256: "483,670 / 2,688", 2048: "14,621,774 / 21,504"}


def ours(template: Any, widths: list[int], work: int | None = None, **keywords: Any) -> str:
    op = build(template, widths, work, **keywords)
    plk.verify(op)
    return f"{op.cost().toffoli:,} / {op.cost().qubits:,}"


def theirs(template: Any, widths: list[int], work: int, **keywords: Any) -> str:
    *registers, work_wires = qml.registers(dict(enumerate([*widths, work]))).values()
    op = template(*registers, work_wires=work_wires, **keywords)
    gate_set = WITH_ROTATIONS if "mod" in keywords else GATE_SET
    solution = qml.decomposition.DecompositionGraph([op], gate_set=gate_set).solve()
    counts = solution.resource_estimate(op).gate_counts
    toffolis = sum(count for gate, count in counts.items() if gate.name in COUNTED)
    if widths[0] <= WIDEST_EXPANDED and "mod" not in keywords:
        (tape,), _ = qml.transforms.decompose(qml.tape.QuantumScript([op]), gate_set=GATE_SET)
        if toffolis != sum(gate.name in COUNTED for gate in tape.operations):
            raise SystemExit(f"{op.name} does not emit the Toffolis that it declares.")
    shown = f"{toffolis:,}" if toffolis < 10**9 else f"{toffolis:.1e}"
    return f"{shown} / {len(op.wires):,}"


def products() -> Iterator[list[Any]]:
    for n in WIDTHS:
        widths = [n, n, 2 * n]
        yield [
            n,
            *(ours(plk.FastMultiplier, widths, work, **ZEROED) for work in (1, 2 * n + 1, 10 * n)),
            theirs(qml.OutMultiplier, widths, 2 * n + 1, **ZEROED),
            ours(plk.KaratsubaMultiplier, widths, **ZEROED),
            f"{3 * n**2 - 2:,} / {4 * n + 1:,}",
            GIDNEY.get(n, ""),
        ]


def family() -> Iterator[list[Any]]:
    fast, plain = plk.FastMultiplier, qml.OutMultiplier
    for n in (8, 64, 256, 2048):
        full, short = [n, n, 2 * n], [n, n, n]
        cases = [
            ("any output", fast, plain, full, 2 * n + 1, {}, {}),
            ("n-bit output", fast, plain, short, n + 1, ZEROED, {}),
            ("signed", fast, qml.SignedOutMultiplier, full, 2 * n + 3, ZEROED, {"signed": True}),
            ("square", plk.FastSquare, qml.OutSquare, [n, 2 * n], 2 * n + 1, ZEROED, {}),
        ]
        for name, template, peer, widths, work, shared, own in cases:
            counts = (ours(template, widths, w, **shared, **own) for w in (work, 10 * n))
            yield [name, n, *counts, theirs(peer, widths, work, **shared)]
        modulus = 2**n - 5
        peer_count = theirs(plain, short, 2, mod=modulus) if n <= 64 else "not run"
        yield ["mod 2^n - 5, 16n wires", n, "", ours(fast, short, 16 * n, mod=modulus), peer_count]


if __name__ == "__main__":
    if not hasattr(qml, "OutSquare"):
        raise SystemExit("Install the peer first: pip install pennylane==0.46.0.dev46")
    qml.decomposition.enable_graph()
    header = [
        *("n", "Fast, 1 work wire", "Fast, 2n + 1", "Fast, 10n", "PennyLane, 2n + 1"),
        *("Pebbled Karatsuba", "Muñoz-Coreas and Thapliyal (quoted formula)", "Gidney (quoted)"),
    ]
    publish("fast.md", "products", header, products())
    header = ["Case", "n", "Ours, PennyLane's wires", "Ours, 10n", "PennyLane"]
    publish("fast.md", "family", header, family())
