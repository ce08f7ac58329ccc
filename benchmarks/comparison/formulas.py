"""The tables of whole formulas, phases and rotations in docs/benchmark.md."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import pl_karatsuba as plk

from . import from_pennylane as pennylane
from . import from_qrisp as qrisp
from . import from_qualtran as qualtran
from . import ours
from .cells import Figure, compared
from .published import WORKBENCH

AMPLE = 2000  # work wires
N = 54_321 * 40_009
R = 10**9 + 7
P = 2**64 - 59


class Row(NamedTuple):
    name: str
    function: Callable[..., Any]
    widths: Sequence[int]  # of the inputs, and then of the output
    few: int  # work wires
    keywords: dict[str, Any]
    peers: dict[str, Figure]


def _rows() -> Iterator[Row]:
    peers = {"PennyLane": pennylane.less_than(32), "Qrisp": qrisp.less_than(32)}
    yield Row("x < y", lambda x, y: x < y, [32, 32, 1], 1, {}, peers)
    peers = {"PennyLane": pennylane.maximum(32), "Qrisp": qrisp.maximum(32)}
    yield Row("max(x, y)", lambda x, y: max(x, y), [32, 32, 32], 2, {}, peers)
    peers = {"PennyLane": pennylane.product_test(16), "Qrisp": qrisp.product_test(16)}
    yield Row("x * y == N", lambda x, y: x * y == N, [16, 16, 1], 48, {}, peers)
    name, peers = "x**2 + y**2 < R", {"Qualtran": qualtran.circle_test(16, R)}
    yield Row(name, lambda x, y: x**2 + y**2 < R, [16, 16, 1], 66, {"signed": True}, peers)
    keywords, peers = {"domain": [None, (1, math.inf)]}, {"Qrisp": qrisp.division(16)}
    yield Row("x // y", lambda x, y: x // y, [16, 16, 16], 20, keywords, peers)
    peers = {"Qrisp": qrisp.division(32)}
    yield Row("x % y if y else x", lambda x, y: x % y if y else x, [32, 32, 32], 100, {}, peers)
    yield Row("isqrt(x)", math.isqrt, [32, 16], 21, {}, {"Qrisp": qrisp.root(32)})
    keywords = {"fraction_bits": (15, 15, 16), "domain": [None, (1, 2)]}
    peers = {"Qrisp": qrisp.fixed_division(16)}
    yield Row("x / y", lambda x, y: x / y, [16, 16, 18], 40, keywords, peers)
    yield Row("x // 10", lambda x: x // 10, [32, 29], 40, {}, {})
    yield Row("x % 8", lambda x: x % 8, [24, 3], 0, {}, {})
    yield Row("x * y % P", lambda x, y: x * y % P, [64, 64, 64], 256, {"domain": (0, P - 1)}, {})


def formulas() -> Iterator[list[Any]]:
    names = "PennyLane", "Qualtran", "Qrisp", "Workbench"
    budgets = "Ours, few ancillas", "Ours, the best peer's qubits", "Ours, ample ancillas"
    yield ["Formula", "n", *budgets, *names, "We lose on"]
    for row in _rows():
        peers = row.peers | ({"Workbench": WORKBENCH[row.name]} if row.name in WORKBENCH else {})
        sized = [(peer.toffolis, peer.qubits) for peer in peers.values() if peer.qubits]
        matched = min(sized)[1] - sum(row.widths) if sized else None
        own = [
            "" if work is None else ours.formula(row.function, row.widths, work, **row.keywords)
            for work in (row.few, matched, AMPLE)
        ]
        yield [f"`{row.name}`", row.widths[0], *compared(own, [peers.get(n) for n in names])]


def _is_factorisation(x: Any, y: Any) -> Any:
    return x * y == 4_000_000_007 * 3_000_000_019


def _morse(x: Any) -> Any:
    return (1 - math.exp(1.5 - x)) ** 2


def _hhl(x: Any) -> Any:
    return math.asin(0.5 / x) if abs(x) >= 1 else 0


def phases() -> Iterator[list[Any]]:
    budgets = "Ours, few ancillas", "Ours, measuring", "Ours, ample ancillas"
    yield ["Oracle", *budgets]
    phase, rotation = (partial(ours.turn, each) for each in (plk.FastPhase, plk.FastRotation))
    grover = partial(phase, math.pi, _is_factorisation, [32, 32])
    morse = partial(phase, 1.0, _morse, [16], fraction_bits=13, tolerance=1e-4)
    hhl = partial(rotation, 2.0, _hhl, [21], signed=True, fraction_bits=15, tolerance=1e-7)
    rows = (
        ("Grover, factors", grover, 130),
        ("Morse potential", morse, 80),
        ("HHL rotation", hhl, 120),
    )
    for name, make, few in rows:
        own = [make(few), make(few, erase_by_measurement=True), make(AMPLE)]
        yield [name, *compared(own, [])[:-1]]
