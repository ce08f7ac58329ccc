# %% [markdown]
# # Hamiltonian simulation from an index oracle
#
# Our Hamiltonian is a walk on the points $(u, v)$ modulo 16. It hops to $(u, v \pm \ell u)$ or
# $(u \pm \ell v, v)$ for $\ell$ from 0 to 7, so each of its 256 rows has at most 32 entries. The
# oracle finds a column by multiplying a quantum $\ell$ with a quantum coordinate.

# %%
from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml
from scipy.linalg import expm
from scipy.special import jv

import pl_karatsuba as plk

BITS = 4
SIDE = 2**BITS
START = (1, 2)
TIME = 2.0

H = np.zeros((SIDE**2, SIDE**2))
for u, v, stride, sign in product(range(SIDE), range(SIDE), range(8), (1, -1)):
    H[u * SIDE + (v + sign * stride * u) % SIDE, u * SIDE + v] += 1 / 32
    H[(u + sign * stride * v) % SIDE * SIDE + v, u * SIDE + v] += 1 / 32

# %% [markdown]
# A slot register names one of the 32 hops. The oracle makes that hop and flips the slot's sign, so
# it is its own inverse. Between Hadamards on the slot, it block-encodes $H$.


# %%
def make_oracle(multiplier=plk.FastMultiplier, **options):
    """The oracle and its registers."""
    cost = multiplier.estimate(3, BITS, BITS, **options)
    sizes = {"slot": {"axis": 1, "sign": 1, "stride": 3}, "point": {"u": BITS, "v": BITS}}
    w = qml.registers(sizes | {"power": 4, "copy": 2 * BITS, "work": cost.work_wires})

    def oracle():
        for axis, (source, target) in enumerate(["uv", "vu"]):
            hop = multiplier(w["stride"], w[source], w[target], work_wires=w["work"], **options)
            qml.ctrl(hop, w["axis"] + w["sign"], [axis, 0])
            qml.ctrl(qml.adjoint(hop), w["axis"] + w["sign"], [axis, 1])
        qml.X(w["sign"])

    return oracle, w


def hadamards(wires):
    for wire in wires:
        qml.Hadamard(wire)


def encoded_matrix(oracle, w):
    """Where the oracle sends every point, whose start a second register remembers."""

    @qml.qnode(qml.device("karatsuba.sparse"))
    def circuit():
        hadamards(w["point"] + w["slot"])
        for pair in zip(w["point"], w["copy"], strict=True):
            qml.CNOT(pair)
        oracle()
        return qml.probs(wires=w["point"] + w["copy"])

    return SIDE**2 * circuit().reshape(SIDE**2, SIDE**2)


print(f"Oracle against the dense matrix: {np.abs(encoded_matrix(*make_oracle()) - H).max():.1e}")

# %% [markdown]
# Followed by a reflection of the slot, the oracle is a walk $W$ with eigenvalues
# $e^{\pm i \arccos E}$. Then $e^{-iHt} = \sum_k (-i)^k J_k(t) W^k$, which we sum for $k$ from $-8$
# to 7 as a linear combination of unitaries.


# %%
def evolve(oracle, w):
    """The evolved point as a density matrix, and the device's count of Toffolis and qubits."""
    powers = np.r_[0:8, -8:0]  # in two's complement
    weights = (-1j) ** powers * jv(powers, TIME)

    def walk():
        oracle()
        qml.GroverOperator(w["slot"])

    def prepare():
        qml.StatePrep(np.sqrt(np.abs(weights)), w["power"], normalize=True)
        hadamards(w["slot"])

    @qml.qnode(qml.device("karatsuba.sparse"))
    def circuit():
        plk.load_integer(START[0], w["u"])
        plk.load_integer(START[1], w["v"])
        prepare()
        qml.DiagonalQubitUnitary(weights / np.abs(weights), w["power"])
        for wire, steps in zip(w["power"], (-8, 4, 2, 1), strict=True):
            for _ in range(abs(steps)):
                qml.ctrl(walk if steps > 0 else qml.adjoint(walk), wire)()
        qml.adjoint(prepare)()
        for wire in w["power"] + w["slot"]:
            qml.measure(wire, postselect=0)
        return qml.density_matrix(w["point"])

    with qml.Tracker(circuit.device) as tracker:
        return circuit(), tracker.totals


exact = expm(-1j * TIME * H)[:, START[0] * SIDE + START[1]]


def error(density_matrix):
    return np.linalg.norm(density_matrix - np.outer(exact, exact.conj()))


evolved, totals = evolve(*make_oracle())
print(f"Evolution against scipy.linalg.expm: {error(evolved):.1e}")
print(f"The multipliers take {totals['toffolis']:,} Toffolis; there are {totals['qubits']} qubits")

# %%
figure, panels = plt.subplots(1, 2, figsize=(10, 4.4), layout="constrained")
results = {"circuit": np.diag(evolved).real, "scipy.linalg.expm": np.abs(exact) ** 2}
for axes, (name, probabilities) in zip(panels, results.items(), strict=True):
    grid = np.maximum(probabilities, 1e-6).reshape(SIDE, SIDE)
    image = axes.imshow(grid, norm="log", vmin=1e-6, vmax=1)
    axes.set(title=name, xlabel="v", ylabel="u")
figure.colorbar(image, label=f"probability at t = {TIME}")
plt.savefig("hamiltonian_simulation.png")
