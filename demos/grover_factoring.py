# %% [markdown]
# # Factoring by Grover search
#
# We search all pairs $(x, y)$ for those with $xy = N$. The oracle is that equation, as a phase of
# $\pi$. The `karatsuba.sparse` device runs its gates, however many work wires they take.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml

import pl_karatsuba as plk

N = 3233
BITS = 6  # of each factor
w = qml.registers({"x": BITS, "y": BITS, "work": 80})


@qml.qnode(qml.device("karatsuba.sparse"))
def search(iterations):
    for wire in w["x"] + w["y"]:
        qml.Hadamard(wire)
    for _ in range(iterations):
        plk.FastPhase(np.pi, lambda x, y: x * y == N, [w["x"], w["y"]], w["work"])
        qml.GroverOperator(w["x"] + w["y"])
    return plk.integer_probs(w["x"], w["y"])


# %% [markdown]
# With $M$ solutions among $4^{\text{BITS}}$ pairs, $k$ iterations succeed with probability
# $\sin^2((2k + 1)\theta)$, where $\sin^2\theta = M / 4^{\text{BITS}}$.

# %%
solutions = np.argwhere(np.outer(range(2**BITS), range(2**BITS)) == N).tolist()
theta = np.arcsin(np.sqrt(len(solutions) / 4**BITS))
best = int(np.pi / (4 * theta))

steps = np.array([0, 10, 20, best, 50])
runs = {k: search(k) for k in steps}
success = [sum(runs[k][x, y] for x, y in solutions) for k in steps]
found = max(runs[best], key=runs[best].get)
print(f"After {best} iterations, {N} = {found[0]} x {found[1]}, with success {max(success):.6f}")
assert np.allclose(success, np.sin((2 * steps + 1) * theta) ** 2)
print(plk.cost(search)(best))

# %%
curve = np.linspace(0, 50, 200)
plt.plot(curve, np.sin((2 * curve + 1) * theta) ** 2, label="theory")
plt.plot(steps, success, "o", label="simulated circuit")
plt.gca().set(xlabel="Grover iterations", ylabel=f"probability of a factorisation of {N}")
plt.legend()
plt.savefig("grover_factoring.png")
