# %% [markdown]
# # Hamiltonian simulation from oracles
#
# A particle hops on the points $(x, y, z)$ modulo $2^{64}$: a lattice of $2^{192}$ sites. A hop
# along $x$ takes $x$ to $yz - x - 1$, a second one takes it back, and the other axes are alike. So
# each row of the Hamiltonian has three entries. An index oracle finds their columns, and an entry
# oracle turns a flag by their values, which depend on the two coordinates that stay.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml
from scipy.sparse import dok_array
from scipy.sparse.linalg import expm_multiply
from scipy.special import jv

import pl_karatsuba as plk

BITS, TIME, START = 64, 2.3, (3**40, 5**27, 7**22)
work = plk.KaratsubaMultiplier.estimate(BITS, BITS, BITS).work_wires
w = qml.registers({"power": 3, "axis": 2, "flag": 1, **dict.fromkeys("xyz", BITS), "work": work})


def strength(y, z):
    return 0.75 + 0.25 * np.cos((y + z) % 16)


def swap_into_x():
    for control, other in zip(w["axis"], "zy", strict=True):
        for pair in zip(w["x"], w[other], strict=True):
            qml.CSWAP([control, *pair])


def oracle(multiplier):
    """Its own inverse. Between preparations of the axis, it block-encodes H."""
    swap_into_x()
    for wire in w["x"]:
        qml.X(wire)  # x becomes -x - 1
    multiplier(w["y"], w["z"], w["x"], work_wires=w["work"])
    qml.Z(w["flag"])
    entry = [w["y"], w["z"]], w["flag"], w["work"]
    plk.FastRotation(2.0, lambda y, z: np.arccos(strength(y, z)), *entry, tolerance=1e-6)
    qml.adjoint(swap_into_x)()


# %% [markdown]
# Followed by a reflection, the oracle is a walk whose $k$th power block-encodes the Chebyshev
# polynomial $T_k(H)$. Then $e^{-iHt} = J_0(t) + 2 \sum_{k > 0} (-i)^k J_k(t) T_k(H)$, whose first
# eight terms we add as a linear combination of unitaries.

# %%
weights = np.array([1, *[2] * 7]) * jv(range(8), TIME)
axes = np.kron([1, 1, 1, 0], [1, 0]) / np.sqrt(3)  # any of three axes, and the flag at 0


def walk(multiplier):
    oracle(multiplier)
    qml.QubitUnitary(2 * np.outer(axes, axes) - np.eye(8), w["axis"] + w["flag"])


def prepare():
    qml.StatePrep(np.sqrt(weights), w["power"], normalize=True)
    qml.StatePrep(axes, w["axis"] + w["flag"])


@qml.qnode(qml.device("karatsuba.sparse"))
def evolve(multiplier):
    for value, name in zip(START, "xyz", strict=True):
        plk.load_integer(value, w[name])
    prepare()
    plk.FastPhase(-np.pi / 2, lambda k: k, w["power"])
    for place, wire in enumerate(reversed(w["power"])):
        for _ in range(2**place):
            qml.ctrl(walk, wire)(multiplier)
    qml.adjoint(prepare)()
    qml.Projector([0] * 6, w["power"] + w["axis"] + w["flag"])
    return plk.integer_amplitudes(w["x"], w["y"], w["z"])


evolved = evolve(plk.KaratsubaMultiplier)  # at this width, the paper's circuit recurses and pebbles
print(plk.cost(evolve)(plk.KaratsubaMultiplier))
print(f"With FastMultiplier instead: {plk.cost(evolve)(plk.FastMultiplier).toffoli:,} Toffolis")

# %% [markdown]
# No matrix could hold $H$, but in this time the particle stays close to its start, so SciPy can
# evolve the state on the nearest 3,000 sites. The terms that the circuit drops bound its error.

# %%
sites, rows, H = [START], {START: 0}, dok_array((3000, 3000))
for site in sites:
    for axis in range(3):
        y, z = site[axis - 1], site[axis - 2]
        other = (*site[:axis], (y * z - site[axis] - 1) % 2**BITS, *site[axis + 1 :])
        if other not in rows and len(sites) < 3000:
            rows[other] = len(sites)
            sites.append(other)
        if other in rows:
            H[rows[site], rows[other]] += strength(y, z) / 3

exact = expm_multiply(-1j * TIME * H.tocsr(), np.eye(1, 3000)[0])
amplitudes = np.array([evolved.get(site, 0) for site in sites])
error, bound = np.linalg.norm(amplitudes - exact), 4 * jv(range(8, 40), TIME).sum()
print(f"The state on {len(evolved)} sites against SciPy: {error:.1e}; allowed: {bound:.1e}")
assert error < bound

# %%
plt.semilogy(np.abs(exact[:190]) ** 2, color="0.7", label="SciPy")
plt.semilogy(np.abs(amplitudes[:190]) ** 2, ".", label="circuit")
plt.gca().set(xlabel="the sites within six hops, nearest first", ylabel="probability")
plt.legend()
plt.savefig("hamiltonian_simulation.png")
