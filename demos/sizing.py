# %% [markdown]
# # Sizing an algorithm
#
# What does the oracle of Grover factoring cost at real widths? We write it once, and let
# `plk.specs` count it for each construction. Nothing is run and no gate is built.

# %%
import matplotlib.pyplot as plt
import pennylane as qml

import pl_karatsuba as plk

WIDTHS = [32, 64, 128, 256, 512, 1024, 2048]

# The template, its keywords, and its work wires for each bit if the choice is ours.
CONSTRUCTIONS = {
    "schoolbook": (plk.SchoolbookMultiplier, {}, None),
    "Karatsuba, Bennett": (plk.KaratsubaMultiplier, {"pebbling": "bennett"}, None),
    "Karatsuba, pebbled": (plk.KaratsubaMultiplier, {}, None),
    "fast, 2n work wires": (plk.FastMultiplier, {}, 2),
    "fast, 10n work wires": (plk.FastMultiplier, {}, 10),
}


def oracle_size(n, multiplier, options, wires_per_bit):
    """The Toffolis of the two products, and the qubits. The sign flip adds under 2n Toffolis."""
    budget = wires_per_bit and wires_per_bit * n
    cost = multiplier.estimate(n, num_work_wires=budget, output_wires_zeroed=True, **options)
    w = qml.registers({"x": n, "y": n, "product": 2 * n, "work": cost.work_wires})

    @qml.qnode(qml.device("karatsuba.sparse"))
    def oracle():
        product = multiplier(w["x"], w["y"], w["product"], None, w["work"], True, **options)
        semiprime_bits = [1] + [0] * (2 * n - 2)  # its value does not change the count
        qml.ctrl(qml.Z(w["product"][-1]), w["product"][:-1], semiprime_bits)
        qml.adjoint(qml.apply(product))
        return qml.expval(qml.Z(0))

    resources = plk.specs(oracle, compute_depth=False)().resources
    toffolis = sum(resources.gate_types.get(name, 0) for name in ("Toffoli", "TemporaryAND"))
    return toffolis, resources.num_allocs


sizes = {name: [oracle_size(n, *how) for n in WIDTHS] for name, how in CONSTRUCTIONS.items()}
for name, rows in sizes.items():
    print(name)
    for n, (toffolis, qubits) in zip(WIDTHS, rows, strict=True):
        print(f"  n = {n:>5,}: {toffolis:>10,} Toffolis on {qubits:>6,} qubits")

# %% [markdown]
# The schoolbook oracle is simple enough to count by hand: each product has one row of $n$ Toffolis
# and $n - 1$ controlled additions of $3n + 1$.

# %%
by_hand = [(2 * (n + (n - 1) * (3 * n + 1)), 4 * n + 1) for n in WIDTHS]
print("Schoolbook agrees with the count by hand:", sizes["schoolbook"] == by_hand)

# %% [markdown]
# `frontier` lists what each further work wire buys.

# %%
figure, (growth, trade) = plt.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
costs = plk.FastMultiplier.frontier(WIDTHS[-1], output_wires_zeroed=True)
frontier = [c.qubits for c in costs], [2 * c.toffoli for c in costs]
trade.loglog(*frontier, "k.-", linewidth=0.8, label="FastMultiplier.frontier")
for name, rows in sizes.items():
    growth.loglog(WIDTHS, [toffolis for toffolis, _ in rows], "o-", label=name)
    trade.plot(rows[-1][1], rows[-1][0], "o", label=name)
growth.set(xlabel="bits of each factor, n", ylabel="Toffolis of the oracle")
trade.set(xlabel="qubits", ylabel="Toffolis of the oracle", title=f"n = {WIDTHS[-1]:,}")
growth.legend()
trade.legend()
plt.savefig("sizing.png")
