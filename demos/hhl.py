# %% [markdown]
# # Solving a linear system with HHL
#
# HHL solves $Ax = b$ by estimating each eigenvalue $\lambda$ of $A$ and scaling that component of
# $b$ by $1/\lambda$. We get the factor from arithmetic alone: of all $j < 2^m$, a share of about
# $1/\lambda$ passes the test $\lambda j < 2^m$.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml
from scipy.linalg import expm

import pl_karatsuba as plk

CLOCK_BITS = 4
J_BITS = 8

# Whole eigenvalues make phase estimation exact, so the only error is that of the test.
eigenvectors, _ = np.linalg.qr(np.random.default_rng(7).normal(size=(4, 4)))
A = eigenvectors @ np.diag([3, 5, 7, 13]) @ eigenvectors.T
b = eigenvectors @ [1.0, -1.0, 2.0, 4.0]

# %% [markdown]
# The test reads the product's top bits, which are all 0 just if $\lambda j < 2^m$. Hadamards on $j$
# before and after turn the share that passes into the amplitude of $j = 0$ with the flag set.


# %%
def solve(multiplier=plk.FastMultiplier, **options):
    """The solution as a density matrix, and the cost of one product."""
    cost = multiplier.estimate(CLOCK_BITS, J_BITS, output_wires_zeroed=True, **options)
    sizes = {"system": 2, "clock": CLOCK_BITS, "j": J_BITS, "flag": 1}
    w = qml.registers(sizes | {"product": CLOCK_BITS + J_BITS, "work": cost.work_wires})

    def compute():
        evolution = qml.QubitUnitary(expm(2j * np.pi * A / 2**CLOCK_BITS), w["system"])
        qml.QuantumPhaseEstimation(evolution, estimation_wires=w["clock"])
        for wire in w["j"]:
            qml.Hadamard(wire)
        multiplier(w["clock"], w["j"], w["product"], None, w["work"], True, **options)

    @qml.qnode(qml.device("karatsuba.sparse"))
    def circuit():
        qml.StatePrep(b, w["system"], normalize=True)
        compute()
        qml.ctrl(qml.X, w["product"][:CLOCK_BITS], [0] * CLOCK_BITS)(w["flag"])
        qml.adjoint(compute)()
        qml.measure(w["flag"], postselect=1)
        for wire in w["j"]:
            qml.measure(wire, postselect=0)
        return qml.density_matrix(w["system"])

    return circuit(), cost


# %%
exact = np.linalg.solve(A, b)
exact /= np.linalg.norm(exact)


def fidelity(density_matrix):
    return np.real(exact @ density_matrix @ exact)


solution, cost = solve()
print(f"Fidelity with numpy.linalg.solve: {fidelity(solution):.6f}")
print(f"Fidelity of b itself: {(exact @ b) ** 2 / (b @ b):.6f}")
print(f"The two products take {2 * cost.toffoli} Toffolis on {cost.qubits} qubits")

# %%
rows = np.arange(4)
plt.bar(rows - 0.25, b**2 / (b @ b), 0.25, color="0.7", label="b")
plt.bar(rows, exact**2, 0.25, label="x from numpy.linalg.solve")
plt.bar(rows + 0.25, np.diag(solution).real, 0.25, label="x from HHL")
plt.xticks(rows)
plt.xlabel("component")
plt.ylabel("squared amplitude")
plt.legend()
plt.savefig("hhl.png")
