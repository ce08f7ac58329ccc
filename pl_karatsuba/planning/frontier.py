"""The trade-off between Toffolis and work wires."""

from ..circuit.cost import Cost, cost_of
from .recipe import Recipe

POINTS = 24
_UNLIMITED = 1 << 62


def frontier(recipe: Recipe, points: int) -> list[Cost]:
    """Costs from the narrowest circuit to the cheapest, at budgets spaced by equal ratios."""
    narrowest, cheapest = (cost_of(recipe.circuit(wires)) for wires in (0, _UNLIMITED))
    least = narrowest.work_wires + 1
    ratio = max(cheapest.work_wires / least, 1)
    budgets = sorted({round(least * ratio ** (i / (points - 2))) for i in range(points - 2)})
    costs = [narrowest]
    for cost in [*(cost_of(recipe.circuit(wires)) for wires in budgets), cheapest]:
        if cost.toffoli < costs[-1].toffoli:
            costs.append(cost)
    return costs
