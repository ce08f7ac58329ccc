"""CPU time and peak memory. Each case runs cold in a process of its own; importing is not timed."""

import math
import os
import random
import resource
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stdout
from functools import partial
from multiprocessing import get_context
from typing import Any

import numpy as np
import pennylane as qml
import pennylane.estimator as qre
from report import build, publish

import pl_karatsuba as plk
from pl_karatsuba.cli.main import main

Fast, Karatsuba = plk.FastMultiplier, plk.KaratsubaMultiplier
PRIME = 2**256 - 2**32 - 977
ZEROED = {"output_wires_zeroed": True}


def plan(n: int, work: int, output_bits: int | None = None) -> None:
    Fast.estimate(n, n, output_bits, num_work_wires=work, **ZEROED)


def plan_angle() -> None:
    plk.FastFunction.estimate(
        lambda x: math.asin(1 / (2 * x)),
        21,
        33,
        num_work_wires=1000,
        domain=(1, 32),
        fraction_bits=(16, 32),
        tolerance=429 / 2**32,
        **ZEROED,
    )


def plan_power() -> None:
    mod = random.Random(0).getrandbits(2048) | 1 << 2047 | 1
    plk.FastModExp.estimate(3029, 2048, base=2, mod=mod, num_work_wires=6 * 2048)


def plan_high_degree() -> None:
    plk.FastPoly.estimate(lambda x: x**249, [8], 8, mod=251)


def verify(template: Any) -> None:
    plk.verify(build(template, [2048, 2048, 4096], **ZEROED))


def qnode(template: Any, n: int, superposed: int = 0, device: str = "karatsuba.sparse") -> Any:
    """A product of random numbers, each wire of which also follows one of the superposed ones."""
    op = build(template, [n, n, 2 * n], None if device == "karatsuba.sparse" else n, **ZEROED)
    operands, rng = list(range(2 * n)), random.Random(0)

    @qml.qnode(qml.device(device, wires=op.wires))
    def circuit() -> Any:
        plk.load_integer(rng.getrandbits(2 * n), operands)
        for wire in operands[:superposed]:
            qml.Hadamard(wire)
        for wire in operands[superposed:] if superposed else ():
            qml.CNOT([rng.randrange(superposed), wire])
        qml.apply(op)
        return qml.probs(wires=range(4 * n - 4, 4 * n))

    return circuit


def specs(depth: bool) -> None:
    qml.specs(qnode(Karatsuba, 2048), compute_depth=depth)()


def estimator() -> None:
    qre.estimate(qnode(Fast, 2048))()


def export(n: int) -> None:
    with open(os.devnull, "w") as nowhere, redirect_stdout(nowhere):
        main(["export", str(n)])


def simulate(n: int, superposed: int, device: str) -> None:
    qnode(Fast, n, superposed, device)()


def build_sine(times: int) -> None:
    for _ in range(times):
        plk.FastFunction(np.sin, range(24), range(24, 44), range(44, 244), fraction_bits=(22, 18))


def grover(use: Callable[[qml.QNode], Callable[[], Any]]) -> None:
    w = qml.registers({"x": 32, "y": 32, "product": 64, "work": 256})
    multiply = partial(Fast, w["x"], w["y"], w["product"], work_wires=w["work"], **ZEROED)

    @qml.qnode(qml.device("karatsuba.sparse"))
    def circuit() -> Any:
        for _ in range(1000):
            multiply()
            qml.FlipSign((2**32 - 5) * (2**32 - 17), w["product"])
            qml.adjoint(multiply())
            qml.GroverOperator(w["x"] + w["y"])
        return plk.integer_probs(w["x"], w["y"])

    use(circuit)()


def estimate_amplitude() -> None:
    """The mean payoff of a call option, over a normal distribution of 256 prices."""
    w = qml.registers({"price": 8, "angle": 6, "flag": 1, "clock": 5, "work": 60})
    amplitudes = np.exp(-(np.linspace(-2, 2, 256) ** 2) / 2)

    def half_turns(price: Any) -> Any:
        return 2 * np.arcsin(np.sqrt(np.maximum(price - 100, 0) / 160)) / np.pi

    def rotate() -> None:
        for place, wire in enumerate(w["angle"], 1):
            qml.CRY(np.pi / 2**place, [wire, *w["flag"]])

    def prepare() -> None:
        qml.StatePrep(amplitudes, w["price"], normalize=True)
        registers = w["price"], w["angle"], w["work"]
        payoff = plk.FastFunction(half_turns, *registers, fraction_bits=(0, 6), **ZEROED)
        qml.change_op_basis(payoff, rotate)

    @qml.qnode(qml.device("karatsuba.sparse"))
    def circuit() -> Any:
        prepare()
        reflection = qml.Reflection(qml.prod(prepare)(), reflection_wires=w["price"] + w["flag"])
        step = qml.prod(reflection, qml.Z(w["flag"]))
        qml.QuantumPhaseEstimation(step, estimation_wires=w["clock"])
        return qml.probs(wires=w["clock"])

    circuit()


def _timed(case: Callable[[], Any]) -> tuple[str, str]:
    start = time.process_time()
    case()
    return f"{time.process_time() - start:.2f} s", _peak_memory()


def _peak_memory() -> str:
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB"


def _in_a_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


cold = partial(_in_a_new_process, _timed)


CASES = {
    "Nothing: the memory of the imports": int,
    "`KaratsubaMultiplier.estimate(2048)`": partial(Karatsuba.estimate, 2048, **ZEROED),
    "`KaratsubaMultiplier.estimate(65536)`": partial(Karatsuba.estimate, 65536, **ZEROED),
    **{
        f"`FastMultiplier.estimate({n})`, {work:,} work wires": partial(plan, n, work)
        for n in (64, 2048, 65536)
        for work in (2 * n + 1, 10 * n)
    },
    "`FastMultiplier.estimate(2048, 2048, 2048)`, 20,480 work wires": partial(
        plan, 2048, 20480, 2048
    ),
    "`FastMultiplier.frontier(2048)`": partial(Fast.frontier, 2048, **ZEROED),
    "`ConstantMultiplier.frontier`, modulo a 256-bit prime": partial(
        plk.ConstantMultiplier.frontier, 3**160, 256, mod=PRIME
    ),
    '`FastMultiplier.estimate(256, minimize="depth")`, 3n² work wires': partial(
        Fast.estimate, 256, num_work_wires=3 * 256**2, minimize="depth", **ZEROED
    ),
    '`FastMultiplier.estimate(1024, minimize="depth")`, 8n work wires': partial(
        Fast.estimate, 1024, minimize="depth", **ZEROED
    ),
    "`FastPoly.estimate`, x²⁴⁹ modulo 251": plan_high_degree,
    "Building `FastFunction(np.sin)` from 24 bits to 20, once": partial(build_sine, 1),
    "The same, ten times": partial(build_sine, 10),
    "`FastFunction.estimate`, arcsin(1 / 2x) from 21 bits to 33": plan_angle,
    "`FastModExp.estimate`, a 3,029-bit exponent and a 2,048-bit modulus": plan_power,
    "The tape of 1,000 Grover iterations on 32-bit factors": partial(
        grover, qml.workflow.construct_tape
    ),
    "`plk.cost` of the same, building the tape included": partial(grover, plk.cost),
    "Amplitude estimation on the sparse device: 8-bit prices, 5 clock wires": estimate_amplitude,
    "`qml.specs`, pebbled Karatsuba at 2,048 bits, without depth": partial(specs, False),
    "`qml.specs`, the same with depth": partial(specs, True),
    "`pennylane.estimator.estimate`, `FastMultiplier` at 2,048 bits": estimator,
    "`verify`, pebbled Karatsuba at 2,048 bits, 64 inputs": partial(verify, Karatsuba),
    "`verify`, `FastMultiplier` at 2,048 bits, 64 inputs": partial(verify, Fast),
    "`pl-karatsuba export 512`": partial(export, 512),
    "`pl-karatsuba export 2048`": partial(export, 2048),
    "`pebbling.optimal_line(1000, 20)`": partial(plk.pebbling.optimal_line, 1000, 20),
}


def simulations() -> Iterator[list[Any]]:
    devices = ("karatsuba.sparse", "default.qubit", "lightning.qubit")
    for n, superposed in [(4, 8), (8, 16), (256, 12), (256, 14), (256, 16), (2048, 6)]:
        runs = [cold(partial(simulate, n, superposed, d)) for d in devices[: 3 if n == 4 else 1]]
        yield [n, 2**superposed, *map(", ".join, runs), *["too wide"] * (3 - len(runs))]


def train(bits: int, method: str, trained: str, steps: int) -> tuple[str, str, str]:
    """Gradients of a Morse phase at ever new parameters, on 64 basis states."""

    def morse(x: Any, depth: Any, centre: Any) -> Any:
        return depth * (1 - qml.math.exp(centre - x)) ** 2

    @qml.qnode(qml.device("karatsuba.sparse"), diff_method=method)
    def loss(value: Any) -> Any:
        for wire in range(6):
            qml.Hadamard(wire)
        params = (value, 1.5) if trained == "depth" else (1.5, value)
        options = {"params": params, "fraction_bits": bits - 3, "tolerance": 1e-4}
        plk.FastPhase(0.3, morse, range(bits), range(bits, bits + 500), **options)
        qml.Hadamard(1)
        return qml.expval(qml.Z(1))

    def step(index: int) -> float:
        start = time.process_time()
        qml.grad(loss)(qml.numpy.array(1.4 + 0.2 * index / steps))
        return time.process_time() - start

    first, *later = map(step, range(steps))
    return f"{first:.2f} s", f"{np.mean(later):.3f} s", _peak_memory()


def training() -> Iterator[list[Any]]:
    for case in [
        (6, "backprop", "centre", 10),
        (6, "backprop", "centre", 300),
        (16, "backprop", "centre", 300),
        (16, "backprop", "depth", 300),
        (6, "parameter-shift", "centre", 4),
        (16, "parameter-shift", "depth", 4),
        (16, "parameter-shift", "centre", 3),
    ]:
        yield [*case, *_in_a_new_process(train, *case)]


if __name__ == "__main__":
    header = ["Bits", "Method", "Trained", "Steps", "First step", "Each later one", "Peak memory"]
    publish("phases.md", "training", header, training())
    if "--training" in sys.argv:
        sys.exit()
    rows = ([name, *cold(case)] for name, case in CASES.items())
    publish("costs.md", "speed", ["Task", "Time", "Peak memory"], rows)
    header = ["n", "Inputs", "`karatsuba.sparse`", "`default.qubit`", "`lightning.qubit`"]
    publish("device.md", "speed", header, simulations())
