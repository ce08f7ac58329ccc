# %% [markdown]
# # The Coulomb phase on a grid
#
# A Trotter step for two charged particles multiplies each pair of positions by $e^{-it/r}$, where
# $r$ is their distance. On a grid of $256^3$ points, that is one formula of six registers. The
# particles can meet, and $1/r$ has a pole there, so we cap the potential at 1.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml

import pl_karatsuba as plk

BITS, TIME, TOLERANCE = 8, 400.0, 2**-19
w = qml.registers({**dict.fromkeys(["x1", "y1", "z1", "x2", "y2", "z2"], BITS), "work": 400})
*coordinates, work = w.values()


def potential(x1, y1, z1, x2, y2, z2):
    return 1 / np.sqrt(np.maximum((x1 - x2) ** 2 + (y1 - y2) ** 2 + (z1 - z2) ** 2, 1))


# %% [markdown]
# We spread the first particle over the top face of the grid. We put the second on that face, and
# then in a bottom corner, so $r$ runs from 0 to the grid's diagonal. `integer_amplitudes` would
# raise an error if any work wire were left entangled.

# %%
TOP = 2**BITS - 1
ON_FACE, CORNER = (100, 140, TOP), (0, 0, 0)


@qml.qnode(qml.device("karatsuba.sparse"))
def trotter_step(second):
    for wire in w["x1"] + w["y1"]:
        qml.Hadamard(wire)
    for value, wires in zip((TOP, *second), coordinates[2:], strict=True):
        plk.load_integer(value, wires)
    plk.FastPhase(-TIME, potential, coordinates, work, tolerance=TOLERANCE)
    return plk.integer_amplitudes(*coordinates)


states = trotter_step(ON_FACE) | trotter_step(CORNER)
positions, amplitudes = np.array(list(states)), np.array(list(states.values()))
errors = np.angle(amplitudes * np.exp(1j * TIME * potential(*positions.T))) / TIME
print(f"{len(states):,} values of 1/r against NumPy: {np.abs(errors).max():.1e}")
assert np.abs(errors).max() <= TOLERANCE
print(plk.cost(trotter_step)(ON_FACE))

# %%
figure, (rings, scatter) = plt.subplots(1, 2, figsize=(11, 4.4), layout="constrained")
phases = np.angle(amplitudes[: 4**BITS]).reshape(2**BITS, 2**BITS)
image = rings.imshow(phases.T, cmap="twilight", origin="lower", vmin=-np.pi, vmax=np.pi)
rings.set(xlabel="x", ylabel="y", title=f"The second particle at {ON_FACE}")
figure.colorbar(image, label="phase from the circuit")
scatter.plot(1 / potential(*positions.T), errors / TOLERANCE, ",")
scatter.set(xlabel="r", ylabel="error / tolerance", ylim=(-1, 1), title="The error in 1/r")
plt.savefig("coulomb.png")
