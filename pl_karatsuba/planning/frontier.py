"""The trade-off between work wires and Toffolis, or depth."""

from itertools import chain

from ..circuit.budget import UNLIMITED
from ..circuit.circuit import Circuit
from .kind import Kind
from .progress import Progress
from .request import Request

POINTS = 24


def frontier(kind: Kind, points: int) -> list[Circuit]:
    """Circuits from the narrowest to the best, at budgets spaced by equal ratios."""

    def planned(wires: int) -> Circuit:
        return Request("", kind.fitted(wires), wires).planned()

    def objective(circuit: Circuit) -> int:
        cost = kind.cost(circuit)
        return cost.toffoli if cost.toffoli_depth is None else cost.toffoli_depth

    # What is planned for no wires may need some, and not make the most of them.
    narrowest, best = planned(planned(0).block.price.work_wires), planned(UNLIMITED)
    least = narrowest.block.price.work_wires + 1
    ratio = max(best.block.price.work_wires / least, 1)
    budgets = sorted({round(least * ratio ** (i / (points - 2))) for i in range(points - 2)})
    circuits = [narrowest]
    with Progress(len(budgets) + 1, "budgets") as progress:
        for circuit in chain(map(planned, budgets), [best]):
            if objective(circuit) < objective(circuits[-1]):
                circuits.append(circuit)
            progress.advance()
    return circuits
