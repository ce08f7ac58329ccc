import runpy

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml
import pytest
from support import ROOT

import pl_karatsuba as plk

PEBBLED = {"multiplier": plk.KaratsubaMultiplier, "cutoff": 1, "cut_level": 1}


@pytest.fixture
def demo(tmp_path, monkeypatch, capsys):
    """Runs a demo as a script, with ``FastMultiplier``, and returns its variables."""

    def run(name):
        monkeypatch.chdir(tmp_path)
        variables = runpy.run_path(str(ROOT / "demos" / f"{name}.py"), run_name="__main__")
        plt.close("all")
        output = capsys.readouterr().out
        assert "Toffolis" in output and "qubits" in output
        assert (tmp_path / f"{name}.png").stat().st_size > 5000
        return variables

    return run


def assert_split_and_pebbled(*widths):
    pebbled, bennett = (
        plk.KaratsubaMultiplier.estimate(*widths, cutoff=1, cut_level=level) for level in (1, 0)
    )
    assert pebbled.toffoli > bennett.toffoli > plk.SchoolbookMultiplier.estimate(*widths).toffoli


def test_first_product(demo):
    d = demo("first_product")
    assert d["three_times_two"] == 6
    assert d["table"] == pytest.approx({(x, y, x * y): 1 / 16 for x in range(4) for y in range(4)})


def test_grover_factoring(demo):
    d = demo("grover_factoring")
    assert_split_and_pebbled(d["BITS"])
    for probabilities in (d["probabilities"], d["search"](d["best"], **PEBBLED)[0]):
        success = probabilities[53, 61] + probabilities[61, 53]
        assert success == pytest.approx(d["theory"](d["best"])) and success > 0.9


def test_hhl(demo):
    d = demo("hhl")
    assert_split_and_pebbled(d["CLOCK_BITS"], d["J_BITS"])
    assert d["fidelity"](np.outer(d["b"], d["b"]) / (d["b"] @ d["b"])) < 0.9
    for solution in (d["solution"], d["solve"](**PEBBLED)[0]):
        assert d["fidelity"](solution) > 0.99


def test_hamiltonian_simulation(demo):
    d = demo("hamiltonian_simulation")
    with qml.queuing.AnnotatedQueue() as queue:
        d["make_oracle"](**PEBBLED)[0]()
    assert "Karatsuba 4x3" in queue.queue[0].base.plan()  # too narrow for a subtree to pebble
    for oracle in (d["make_oracle"](), d["make_oracle"](**PEBBLED)):
        np.testing.assert_allclose(d["encoded_matrix"](*oracle), d["H"], atol=1e-10)
    for evolved in (d["evolved"], d["evolve"](*oracle)[0]):
        assert d["error"](evolved) < 1e-3


def test_training(demo):
    d = demo("training")
    assert_split_and_pebbled(d["BITS"])
    for loss in (d["loss"], d["make_loss"](**PEBBLED)[0]):
        assert d["gradient_error"](loss) < 1e-6
        factors, losses = d["train"](loss)
        assert sorted(factors) == [23, 29] and losses[-1] < 0.01


def test_sizing(demo):
    d = demo("sizing")
    assert d["sizes"]["schoolbook"] == d["by_hand"]
    assert d["sizes"]["fast, 10n work wires"][-1][0] <= 2 * 1_280_000
