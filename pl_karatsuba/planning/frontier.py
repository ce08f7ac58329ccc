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
    return [request.planned() for request in frontier_requests(kind, points)]


def frontier_requests(kind: Kind, points: int) -> list[Request]:
    """What those circuits are planned from."""

    def on(wires: int) -> Request:
        return Request("", kind.fitted(wires), wires)

    def objective(request: Request) -> int:
        cost = kind.cost(request.planned())
        return cost.toffoli if cost.toffoli_depth is None else cost.toffoli_depth

    # What is planned for no wires may need some, and not make the most of them.
    narrowest, best = on(on(0).work_wires_needed), on(UNLIMITED)
    least = narrowest.work_wires_needed + 1
    ratio = max(best.work_wires_needed / least, 1)
    budgets = sorted({round(least * ratio ** (i / (points - 2))) for i in range(points - 2)})
    requests = [narrowest]
    with Progress(len(budgets) + 1, "budgets") as progress:
        for request in chain(map(on, budgets), [best]):
            if objective(request) < objective(requests[-1]):
                requests.append(request)
            progress.advance()
    return requests
