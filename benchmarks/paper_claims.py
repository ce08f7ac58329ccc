"""Each quantitative claim of Parent, Roetteler and Mosca, beside what our circuits measure."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from math import log2
from statistics import fmean
from typing import Any

import numpy as np
import pennylane as qml
from report import build, publish

import pl_karatsuba as plk
from pl_karatsuba import pebbling
from pl_karatsuba.plots import mean_toffolis

ZEROED = {"output_wires_zeroed": True}
FORMS = {
    "Sequential, Bennett": ({"pebbling": "bennett"}, "1.585, 1.585, 1.585, 3.170"),
    "Parallel, Bennett": ({"pebbling": "bennett", "parallel": True}, "1.585, 1.585, 1, 2.585"),
    "Sequential, pebbled": ({}, "1.585, 1.427, 1.585, 3.012"),
    "Parallel, pebbled": ({"parallel": True}, "1.585, 1.427, 1.158, 2.585"),
}
FITTED_WIDTHS = [256, 362, 512, 724, 1024, 1448, 2048, 2896, 4096]
LARGE_WIDTHS = [2**k for k in range(10, 18)]


@cache
def papers_recurrence(n: int, cutoff: int) -> int:
    """The Toffolis of one pass, with 2m for an m-bit adder and no carry bit in the middle."""
    if n <= cutoff:
        return 4 * n**2 - 3 * n
    half = (n + 1) // 2
    products = 2 * papers_recurrence(half, cutoff) + papers_recurrence(n - half, cutoff)
    return products + 4 * (2 * n + 2 * half)


def t_count_and_depth(op: Any) -> tuple[int, int]:
    gate_set = {"T", "Adjoint(T)", "Hadamard", "CNOT", "PauliX"}
    (tape,), _ = qml.transforms.decompose(qml.tape.QuantumScript([op]), gate_set=gate_set)
    finished, count = dict.fromkeys(tape.wires, 0), 0
    for gate in tape.operations:
        is_t = gate.name in ("T", "Adjoint(T)")
        count += is_t
        finished.update(dict.fromkeys(gate.wires, max(map(finished.get, gate.wires)) + is_t))
    return count, max(finished.values())


def slope(widths: Sequence[int], values: Sequence[float]) -> float:
    return float(np.polyfit(np.log(widths), np.log(values), 1)[0])


def verified(template: Any, n: int, **keywords: Any) -> Any:
    op = build(template, [n, n, 2 * n], **ZEROED, **keywords)
    plk.verify(op)
    return op


def karatsuba(n: int, **keywords: Any) -> plk.Cost:
    return plk.KaratsubaMultiplier.estimate(n, **ZEROED, **keywords)


def best_cutoff(mean: Callable[[int], float]) -> int:
    return min(range(3, 33), key=mean)


def claims() -> Iterator[list[Any]]:
    n = 64
    adder = build(plk.CuccaroAdder, [n, n + 1])
    for name, op, times in (("Adder", adder, 2), ("Controlled adder", adder.controlled("c"), 4)):
        plk.verify(op)
        claimed = (times * n, 4 * times * n, times * n)
        measured = (op.cost().toffoli, *t_count_and_depth(op))
        for row in zip(("Toffolis", "T count", "T depth"), claimed, measured, strict=True):
            yield [f"{name}, n = {n}: {row[0]}", *row[1:]]
    schoolbook = verified(plk.SchoolbookMultiplier, 400).cost()
    yield ["Schoolbook, n = 400: 4n² - 3n", 4 * 400**2 - 3 * 400, schoolbook.toffoli]

    widths = [2**k for k in range(1, 17)]
    by_recurrence = max(2 * papers_recurrence(n, 1) / n ** log2(3) for n in widths)
    costs = {n: karatsuba(n, cutoff=1, splits="even", pebbling="bennett") for n in widths}
    by_circuit = max(cost.toffoli / n ** log2(3) for n, cost in costs.items())
    name = "Largest Toffolis / n^1.585 with no cutoff, n = 2 to 65,536"
    yield [name, f"98; its recurrence gives {by_recurrence:.0f}", f"{by_circuit:.0f}"]

    at_400 = [
        verified(plk.KaratsubaMultiplier, 400, pebbling="bennett", cutoff=c) for c in (11, None)
    ]
    yield [
        "Karatsuba, n = 400, cutoff 11",
        f"422,000; its recurrence gives {2 * papers_recurrence(400, 11):,}",
        "{:,}; {:,} at our default cutoff".format(*(op.cost().toffoli for op in at_400)),
    ]
    theirs = best_cutoff(lambda c: fmean(papers_recurrence(n, c) for n in range(50, 501)))
    ours = best_cutoff(lambda cutoff: mean_toffolis(cutoff, "adaptive"))
    yield ["Best cutoff over n = 50 to 500", f"11; its recurrence gives {theirs}", ours]

    factors = [
        karatsuba(n).toffoli / karatsuba(n, pebbling="bennett").toffoli for n in LARGE_WIDTHS
    ]
    name = "Toffolis pebbled / Bennett, n = 1,024 to 131,072"
    yield [name, "below 2", f"{min(factors):.3f} to {max(factors):.3f}"]
    lengths = [2**k for k in range(6, 12)]
    moves = [len(pebbling.logarithmic_line(length)) for length in lengths]
    yield ["Moves on a line with log n pebbles", "n log n", f"n^{slope(lengths, moves):.3f}"]


def exponents() -> Iterator[list[Any]]:
    for name, (keywords, claimed) in FORMS.items():
        ops = [verified(plk.KaratsubaMultiplier, n, **keywords) for n in FITTED_WIDTHS]
        measured = zip(
            *((o.cost().toffoli, o.cost().qubits, o.toffoli_depth()) for o in ops), strict=True
        )
        size, space, depth = (slope(FITTED_WIDTHS, values) for values in measured)
        large = slope(LARGE_WIDTHS, [karatsuba(n, **keywords).qubits for n in LARGE_WIDTHS])
        yield [name, claimed, *(f"{v:.3f}" for v in (size, space, depth, space + depth, large))]


if __name__ == "__main__":
    publish("paper.md", "claims", ["Claim", "The paper", "Our circuit"], claims())
    header = ["Form", "The paper: size, space, depth, volume", "Size", "Space", "Depth", "Volume"]
    publish("paper.md", "exponents", [*header, "Space, to n = 131,072"], exponents())
