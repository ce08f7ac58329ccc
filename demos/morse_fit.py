# %% [markdown]
# # Fitting a Morse potential to a wave packet
#
# A bond vibrates in the potential $V(x) = D (1 - e^{a(c - x)})^2$. We know how its wave packet
# started, and have observed its density some time later. We find the depth $D$ and the centre $c$
# by gradient descent through the Trotter steps of its evolution.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml
from pennylane import numpy as pnp

import pl_karatsuba as plk

BITS, POINT = 5, 2  # x runs from 0 to 8, in steps of 1/4
STEPS, DT = 6, 0.25
TRUE, GUESS = (5.0, 3.0), (3.5, 3.4)
w = qml.registers({"x": BITS, "work": 40})
grid = np.arange(2**BITS) / 2**POINT
packet = np.exp(-((grid - 4.2) ** 2))
packet /= np.linalg.norm(packet)


def morse(x, depth, centre):
    return depth * (1 - qml.math.exp(0.4 * (centre - x))) ** 2


def kinetic(k):
    return (2 * np.pi * k / 8) ** 2 / 2


@qml.qnode(qml.device("karatsuba.sparse"))
def density(params):
    qml.StatePrep(packet, w["x"])
    for _ in range(STEPS):
        options = {"params": params, "fraction_bits": POINT, "tolerance": 1e-4}
        plk.FastPhase(-DT, morse, w["x"], w["work"], **options)
        qml.adjoint(qml.QFT(w["x"]))
        plk.FastPhase(-DT, kinetic, w["x"], w["work"], signed=True)
        qml.QFT(w["x"])
    return qml.probs(w["x"])


# %% [markdown]
# The observation comes from NumPy: the same steps by the fast Fourier transform, with the true
# depth and centre.

# %%
state, momenta = packet, np.fft.fftfreq(2**BITS, 2**-BITS)
for _ in range(STEPS):
    state = np.fft.fft(np.exp(-1j * DT * morse(grid, *TRUE)) * state)
    state = np.fft.ifft(np.exp(-1j * DT * kinetic(momenta)) * state)
observed = np.abs(state) ** 2


def loss(params):
    return pnp.sum((density(params) - observed) ** 2)


RATES = np.array([300, 5])  # the density is far more sensitive to the centre than to the depth
path = [np.array(GUESS)]
for _ in range(12):
    path.append(path[-1] - RATES * np.array(qml.grad(loss)(pnp.array(path[-1]))))
fitted = path[-1]
print(f"Depth {fitted[0]:.3f} and centre {fitted[1]:.3f}; the true ones are {TRUE}")
assert np.allclose(fitted, TRUE, rtol=0.01)
print(plk.cost(density)(fitted))

# %%
figure, (packets, descent) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
packets.bar(grid, observed, 0.2, color="0.8", label="observed")
packets.plot(grid, density(GUESS), ":", label="first guess")
packets.plot(grid, density(fitted), ".-", label="fitted")
packets.set(xlabel="x", ylabel="probability", title=f"The packet at t = {STEPS * DT}")
packets.legend()
descent.plot(*np.transpose(path), ".-", label="gradient descent")
descent.plot(*TRUE, "kx", markersize=12, label="true")
descent.set(xlabel="depth", ylabel="centre", title="The parameters")
descent.legend()
plt.savefig("morse_fit.png")
