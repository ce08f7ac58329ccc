"""Joins the results of two paths, so that what both do after a branch is done once."""

from collections.abc import Sequence
from typing import Any

from ..graph import algebra
from ..graph.algebra import ZERO, factors, ge, negation, number, scaled
from ..graph.nodes import Node

_LEVELS = 200  # how far back from the results their common steps are looked for
_COSTLY = ("mul", "div", "floordiv", "mod")
_COMMUTING = ("add", "mul", "and", "or", "xor", "max", "min", "eq")

Pairs = frozenset[tuple[Node, Node]]


def _extreme(flag: Node, a: Node, b: Node) -> Node | None:
    """The choice as a maximum, a minimum or a magnitude, which are known to be continuous."""
    if algebra.unnegated(flag)[0].op != "ge" or (a.is_constant and b.is_constant):
        return None

    def picks_larger(first: Node, second: Node) -> bool:
        return flag in (ge(first, second), negation(ge(second, first)))

    if a is scaled(b, -1) and (picks_larger(a, ZERO) or picks_larger(ZERO, a)):
        return scaled(algebra.absolute(a), 1 if picks_larger(a, ZERO) else -1)
    if picks_larger(a, b) or picks_larger(b, a):
        return algebra.extreme("max" if picks_larger(a, b) else "min", a, b)
    return None


def _nested(flag: Node, a: Node, b: Node) -> Node | None:
    """Two choices that share a side as one, whose flag asks its questions in turn."""
    for outer, inner, other in (flag, a, b), (negation(flag), b, a):
        if inner.op == "select" and other in inner.args[1:] and not inner.is_flag:
            second, yes, no = inner.args
            second, own = (second, yes) if no is other else (negation(second), no)
            return algebra.select(algebra.select(outer, second, ZERO), own, other)
    return None


def _terms(a: Node) -> dict[Node, Any]:
    """A sum as the coefficient of each term."""
    terms: dict[Node, Any] = {}
    stack, room = [(a, 1)], _LEVELS
    while stack:
        top, outer = stack.pop()
        inner, base = factors(top)
        if base.op == "add" and (room := room - 1) > 0:
            stack += [(arg, outer * inner) for arg in reversed(base.args)]
        else:
            terms[base] = terms.get(base, 0) + outer * inner
    return terms


class _Merger:
    def __init__(self, flag: Node) -> None:
        self._flag = flag
        self._known: dict[tuple[Node, Node], tuple[Node, Pairs]] = {}

    def merged(self, a: Node, b: Node, levels: int) -> tuple[Node, Pairs]:
        """The choice, and the pairs of nodes between which it has to select."""
        if a is b:
            return a, frozenset()
        if (a, b) not in self._known:
            found = _extreme(self._flag, a, b) or _nested(self._flag, a, b)
            shared = None if found or not levels else self._shared(a, b, levels - 1)
            plain = found or algebra.select(self._flag, a, b), frozenset({(a, b)})
            self._known[a, b] = shared or plain
        return self._known[a, b]

    def _shared(self, a: Node, b: Node, levels: int) -> tuple[Node, Pairs] | None:
        has_constants = any(arg.is_constant and arg not in b.args for arg in a.args)
        if (a.op, a.data) == (b.op, b.data) and a.args and not has_constants:
            others = b.args
            is_crossed = a.args[0] is others[-1] or a.args[-1] is others[0]
            if a.op in _COMMUTING and is_crossed:
                others = others[::-1]
            parts = [self.merged(*pair, levels) for pair in zip(a.args, others, strict=True)]
            pairs = frozenset().union(*(pairs for _, pairs in parts))
            if len(pairs) <= 1 + (a.op in _COSTLY):
                return algebra.remade(a, [part for part, _ in parts]), pairs
        return self._shared_terms(a, b, levels)

    def _shared_terms(self, a: Node, b: Node, levels: int) -> tuple[Node, Pairs] | None:
        first, second = _terms(a), _terms(b)
        common = [t for t in first if t is not algebra.ONE and first[t] == second.get(t)]
        above, below = (
            algebra.total(scaled(t, k) for t, k in terms.items() if t not in common)
            for terms in (first, second)
        )
        shared = algebra.total(scaled(term, first[term]) for term in common)
        if above.op == below.op == "integer":  # as a term, so that a running count stays a sum
            rest = algebra.add(scaled(self._flag, above.data - below.data), below)
            return algebra.add(shared, rest), frozenset({(above, below)})
        if not common:
            return None
        rest, pairs = self.merged(above, below, levels)
        return algebra.add(shared, rest), pairs


def chosen(flag: Node, a: Node, b: Node) -> Node:
    """a if flag else b."""
    return _Merger(flag).merged(a, b, _LEVELS)[0]


def indexed(index: Node, first: int, results: Sequence[Node]) -> Node:
    """The result at ``index``, which is at least ``first`` and has one."""
    if all(result is results[0] for result in results):
        return results[0]
    if all(result.is_constant for result in results):
        return algebra.lookup(index, first, results)
    half = 1 << (len(results) - 1).bit_length() - 1
    low, high = indexed(index, first, results[:half]), indexed(index, first + half, results[half:])
    return chosen(ge(index, number(first + half)), high, low)
