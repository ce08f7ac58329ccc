"""The fitter from within. Every expected value comes from the function itself."""

import math
import random
import sys

import numpy as np
import pytest

from pl_karatsuba.circuit.budget import Budget
from pl_karatsuba.circuit.circuit import Circuit
from pl_karatsuba.circuit.simulate import run_states
from pl_karatsuba.fitting import approximation, horner
from pl_karatsuba.fitting.approximation import Approximation
from pl_karatsuba.fitting.target import NoFit, Target, Task, spread


def target_of(function, x_bits, output_bits, last_places=0.999, relative=0.0):
    """A function of an unsigned integer, in last places."""
    task = Task(x_bits, output_bits, False, (0, 0), 0, 2**x_bits - 1, last_places, relative)
    return Target(lambda indices: function(indices.astype(float)), task)


def fitted(target, work, **keywords):
    return Approximation.of(target, zeroed=False, temporary_and=True, **keywords).fitted(work)


def added(kind, work, inputs):
    block = kind.block(kind.budget(work))
    states = [(0, x, 0) for x in inputs]
    return [z for *_, z in run_states(Circuit(block).runs(), states, block.widths, block.num_wires)]


@pytest.mark.parametrize("function", [np.cos, np.sin, np.exp])
@pytest.mark.parametrize("places", [0.75, 40])
def test_every_schedule_adds_the_same_integers(function, places):
    task = Task(13, 20, True, (11, 16), 0, 2**13 - 1, places)
    kind = fitted(Target(lambda indices: function(task.reals(indices)) * 2**16, task), 999)
    table, rng = kind.function, random.Random(0)
    states = [(rng.getrandbits(1), rng.getrandbits(13), rng.getrandbits(20)) for _ in range(100)]
    values = added(kind, 999, [x for _, x, _ in states])
    expected = [(c, x, (z + c * v) % 2**20) for (c, x, z), v in zip(states, values, strict=True)]
    assert table.steps
    for block in horner.horner_blocks(table, 1, Budget(60), zeroed=False):
        assert run_states(Circuit(block).runs(), states, block.widths, block.num_wires) == expected


def test_samples_reach_the_top_of_a_range():
    assert np.diff(spread(1000, 1120, 64)).max() <= 3


def test_gates_that_miss_the_tolerance_are_refused(monkeypatch):
    monkeypatch.setattr(
        horner,
        "_step_heap",
        lambda step, *a, real=horner._step_heap: real(step._replace(skipped=30), *a),
    )
    monkeypatch.setattr(approximation, "_searches", {})
    with pytest.raises(ValueError, match="the gates miss it at x = "):
        fitted(target_of(lambda x: np.exp(x / 2**17) * 2**21, 17, 23), 999)


def test_a_long_fit_shows_its_progress(capsys, monkeypatch):
    monkeypatch.setattr("pl_karatsuba.planning.progress.SECONDS_BEFORE_SHOWING", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    fitted(target_of(np.cbrt, 5, 5), 40)
    assert "% of 8 fits" in capsys.readouterr().err


def test_building_again_evaluates_no_more_each_time():
    counts = []

    def sine(x):
        counts[-1] += len(x)
        return np.sin(x / 2**24) * 2**8

    for _ in range(4):
        counts.append(0)
        fitted(target_of(sine, 24, 9), 99)
    assert counts[1] == counts[2] == counts[3] <= counts[0]


@pytest.mark.parametrize("output_bits", [1, 2, 3])
@pytest.mark.parametrize(("x_bits", "places"), [(4, 0.5), (4, 0.999), (9, 1.9), (20, 40)])
def test_an_output_that_only_wraps_is_no_error(x_bits, output_bits, places):
    kind = fitted(target_of(lambda x: x**1.5 / 8 ** (x_bits < 5), x_bits, output_bits, places), 50)
    inputs, modulus = range(0, 2**x_bits, 1 + 2**x_bits // 600), 2**output_bits
    for x, z in zip(inputs, added(kind, 50, inputs), strict=True):
        assert abs(math.remainder(z - x**1.5 / 8 ** (x_bits < 5), modulus)) <= places


@pytest.mark.parametrize(("function", "x_bits"), [(lambda x: x % 8, 24), (lambda x: x // 10, 16)])
def test_a_ceiling_that_no_table_can_beat_is_no_fit(function, x_bits):
    with pytest.raises(NoFit):
        fitted(target_of(function, x_bits, 16, 0.5), 99, ceiling=50)
