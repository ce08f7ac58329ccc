"""The polynomial at the top of a graph: as it was written, or multiplied out."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from ...arithmetic.polynomials.polynomial import MOST_DEGREE, MOST_TERMS, Polynomial, collected
from . import algebra
from .nodes import ARITHMETIC, INPUTS, Node, walk

_EXPONENT_BITS = (2 * MOST_DEGREE).bit_length()  # a monomial is its exponents, end to end

Terms = dict[tuple[Node, ...], Any]  # factors, and their coefficient


class TooLarge(ValueError):
    """A polynomial has too many terms, or too high a degree."""


def _scaling(n: Node) -> bool:
    return n.op == "mul" and n.args[1].is_constant


def readers(root: Node) -> Counter[Node]:
    """How many nodes read each. Those that read a multiple of it count as its own."""
    counts = Counter([root])
    for n in reversed(walk(root)):
        for arg in n.args:
            counts[arg] += counts[n] if _scaling(n) else 1
    return counts


def _unscaled(n: Node) -> tuple[Any, Node]:
    scale = 1
    while _scaling(n):
        scale, n = scale * n.args[1].data, n.args[0]
    return scale, n


def _two_factors(n: Node) -> tuple[Node, ...]:
    if n.op == "mul":
        return n.args
    if n.data % 2:
        return algebra.power(n.args[0], n.data - 1), n.args[0]
    return (algebra.power(n.args[0], n.data // 2),) * 2


def quadratic(top: Node, counts: Mapping[Node, int], *, opens_top: bool = True) -> Terms:
    """Its terms, of two factors at most. A sum or product that others read stays one factor."""
    terms: Terms = defaultdict(int)
    stack = [(top, 1, opens_top)]
    while stack:
        n, outer, is_top = stack.pop()
        scale, n = _unscaled(n)
        if n.is_constant:
            terms[()] += outer * scale * n.data
        elif n.op not in ARITHMETIC or (counts.get(n, 0) > 1 and not is_top):
            terms[n,] += outer * scale
        elif n.op == "add":
            stack += [(arg, outer * scale, False) for arg in reversed(n.args)]
        else:
            (j, a), (k, b) = map(_unscaled, _two_factors(n))
            terms[a, b] += outer * scale * j * k
    return {factors: c for factors, c in terms.items() if c}


def polynomial_of(terms: Terms) -> tuple[Polynomial, list[Node]]:
    """The polynomial, and its variables in order."""
    index = {n: i for i, n in enumerate(dict.fromkeys(n for factors in terms for n in factors))}
    listed = ((tuple(index[n] for n in factors), Fraction(c)) for factors, c in terms.items())
    return Polynomial(collected(listed)), list(index)


class Expansion(NamedTuple):
    """``pairs`` is the most pairs of terms in one product."""

    terms: Terms
    pairs: int


def expanded(
    top: Node,
    is_variable: Callable[[Node], bool] = lambda _: False,
    *,
    most_degree: int = MOST_DEGREE,
    most_terms: int = MOST_TERMS,
) -> Expansion:
    """Multiplied out, down to the variables and to whatever is no sum or product."""
    variables: list[Node] = []
    most_pairs = 0

    def refuse() -> None:
        raise TooLarge(
            f"The polynomial is past the limit of degree {most_degree:,} or {most_terms:,} terms."
        )

    def times(a: dict[int, Any], b: dict[int, Any]) -> dict[int, Any]:
        nonlocal most_pairs
        most_pairs = max(most_pairs, len(a) * len(b))
        product: dict[int, Any] = defaultdict(int)
        for m, c in a.items():
            for n, d in b.items():
                product[m + n] += c * d
            if len(product) > 2 * most_terms:  # some may yet cancel
                refuse()
        return product

    def raised(a: dict[int, Any], exponent: int) -> dict[int, Any]:
        if exponent == 1:
            return a
        square = times(half := raised(a, exponent // 2), half)
        return times(square, a) if exponent % 2 else square

    def is_inner(n: Node) -> bool:
        return n.op in ARITHMETIC and not is_variable(n)

    found: dict[Node, tuple[dict[int, Any], int]] = {}  # with a bound on the degree
    for n in walk(top, stop=lambda n: not is_inner(n)):
        if n.is_constant:
            found[n] = {0: n.data}, 0
        elif not is_inner(n):
            found[n] = {1 << _EXPONENT_BITS * len(variables): 1}, 1
            variables.append(n)
        else:
            (a, first), (b, second) = found[n.args[0]], found[n.args[-1]]
            degree = max(first, second) if n.op == "add" else first + second
            degree = first * n.data if n.op == "power" else degree
            if degree > most_degree:
                refuse()
            if n.op == "add":
                terms = a | {m: a.get(m, 0) + c for m, c in b.items()}
            else:
                terms = times(a, b) if n.op == "mul" else raised(a, n.data)
            if 0 in terms.values():
                terms = {m: c for m, c in terms.items() if c}
            if len(terms) > most_terms:
                refuse()
            found[n] = terms, degree

    def factors(packed: int) -> tuple[Node, ...]:
        listed: list[Node] = []
        while packed:
            index = (packed.bit_length() - 1) // _EXPONENT_BITS
            exponent, packed = divmod(packed, 1 << _EXPONENT_BITS * index)
            listed += [variables[index]] * exponent
        return tuple(reversed(listed))

    return Expansion({factors(m): c for m, c in found[top][0].items() if c}, most_pairs)


def on_inputs(terms: Terms) -> Polynomial | None:
    """The polynomial in the inputs' indices, if it has no other variable."""
    if any(n.op not in INPUTS for factors in terms for n in factors):
        return None
    listed = ((tuple(n.data[0] for n in factors), Fraction(c)) for factors, c in terms.items())
    return Polynomial(collected(listed))
