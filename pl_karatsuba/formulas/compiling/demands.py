"""A pass in which readers say what they need of a node, and the strictest need is met once."""

import heapq
from collections.abc import Callable, Generator, Hashable
from itertools import count
from typing import Any, TypeVar

Item = TypeVar("Item", bound=Hashable)
Result = TypeVar("Result")

# Yields once what it needs of other items, is sent their results, and returns its own.
Rule = Generator[list[tuple[Item, Any]], list[Result], Result]


def resolved(
    root: Item,
    demand: Any,
    rule: Callable[[Item, Any], Rule[Item, Result]],
    *,
    depth: Callable[[Item], int],
    strictest: Callable[[Any, Any], Any],
) -> Result:
    """Demands go down from the deepest item, and then results come up."""
    demands, ties = {root: demand}, count()
    waiting, started = [(-depth(root), next(ties), root)], {}
    while waiting:
        *_, item = heapq.heappop(waiting)
        if item in started:
            continue
        steps = rule(item, demands[item])
        needs = next(steps)
        started[item] = steps, [other for other, _ in needs]
        for other, need in needs:
            if other not in demands or strictest(need, demands[other]) != demands[other]:
                demands[other] = need
                started.pop(other, None)
                heapq.heappush(waiting, (-depth(other), next(ties), other))

    results: dict[Item, Result] = {}
    stack = [root]
    while stack:
        steps, others = started[item := stack[-1]]
        if missing := [other for other in others if other not in results]:
            if len(stack) > len(started) ** 2:
                raise AssertionError("The demands form a cycle.")
            stack += reversed(missing)
        elif stack.pop() not in results:
            try:
                steps.send([results[other] for other in others])
            except StopIteration as finished:
                results[item] = finished.value
    return results[root]
