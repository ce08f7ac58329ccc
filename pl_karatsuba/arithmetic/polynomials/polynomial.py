"""Reads a polynomial off a Python function, by calling it once on symbols."""

import inspect
import operator
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from math import isfinite, prod
from numbers import Rational, Real
from typing import Any, NoReturn, SupportsIndex

from ...planning.kind import LongInt

MOST_DEGREE, MOST_TERMS = 1024, 4096
_MOST_PAIRS = 64 * MOST_TERMS  # of terms in one product, which bounds the time to refuse

Monomial = tuple[int, ...]  # the index of each factor, in order: x^2 y is (0, 0, 1)


@dataclass(frozen=True)
class Polynomial:
    """Monomials with their coefficients. It can be called like the function it was traced from."""

    terms: tuple[tuple[Monomial, Fraction], ...]

    def __call__(self, *values: Any) -> Any:
        if any(index >= len(values) for monomial, _ in self.terms for index in monomial):
            raise ValueError(f"This polynomial takes more than {len(values)} inputs.")
        return sum(c * prod(values[i] for i in monomial) for monomial, c in self.terms)

    def written(self, names: Sequence[str]) -> str:
        """As a formula in these names."""

        def term(monomial: Monomial, c: Fraction) -> str:
            powers = ((names[i], monomial.count(i)) for i in dict.fromkeys(monomial))
            factors = [name if power == 1 else f"{name}^{power}" for name, power in powers]
            if c.numerator != 1 or not factors:
                factors.insert(0, repr(LongInt(c.numerator)))
            text = " * ".join(factors)
            return text if c.denominator == 1 else f"{text} / {LongInt(c.denominator)!r}"

        return " + ".join(term(*pair) for pair in self.terms).replace("+ -", "- ") or "0"

    def __repr__(self) -> str:
        count = 1 + max((index for monomial, _ in self.terms for index in monomial), default=0)
        return f"Polynomial({self.written([f'x{i}' for i in range(count)])})"


def collected(terms: Iterable[tuple[Monomial, Any]]) -> tuple[tuple[Monomial, Any], ...]:
    """Like terms added up and zeros left out, highest degree first."""
    totals: defaultdict[Monomial, Any] = defaultdict(int)
    for monomial, coefficient in terms:
        totals[tuple(sorted(monomial))] += coefficient
    in_order = sorted(totals.items(), key=lambda term: (-len(term[0]), term[0]))
    return tuple(term for term in in_order if term[1])


def exact(number: Any) -> Fraction:
    """A finite real number, without rounding."""
    number = number.item() if getattr(number, "shape", None) == () else number
    if isinstance(number, Rational):
        return Fraction(int(number.numerator), int(number.denominator))
    if isinstance(number, Real | Decimal) and isfinite(number):
        return Fraction(number if isinstance(number, Decimal) else float(number))
    raise TypeError(f"{number!r} is no finite real number")


class _Symbol:
    """A polynomial that is being traced. Whatever needs its value raises."""

    def __init__(self, terms: Iterable[tuple[Monomial, Fraction]]) -> None:
        self.terms = collected(terms)
        if len(self.terms) > MOST_TERMS or (self.terms and len(self.terms[0][0]) > MOST_DEGREE):
            _refuse_size()

    @staticmethod
    def of(value: Any) -> "_Symbol":
        value = value.item() if getattr(value, "shape", None) == () else value
        return value if isinstance(value, _Symbol) else _Symbol([((), exact(value))])

    def _constant(self, role: str) -> Fraction:
        if any(monomial for monomial, _ in self.terms):
            raise TypeError(f"it has an input in {role}")
        return Fraction(sum(c for _, c in self.terms))

    def __add__(self, other: Any) -> Any:
        if getattr(other, "ndim", 0):  # an array, which applies this to each of its entries
            return NotImplemented
        return _Symbol(self.terms + _Symbol.of(other).terms)

    def __mul__(self, other: Any) -> Any:
        if getattr(other, "ndim", 0):
            return NotImplemented
        others = _Symbol.of(other).terms
        if len(self.terms) * len(others) > _MOST_PAIRS:
            _refuse_size()
        return _Symbol((m + n, c * d) for m, c in self.terms for n, d in others)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Any:
        return self * -1

    def __pos__(self) -> Any:
        return self

    def __sub__(self, other: Any) -> Any:
        return -(-self + other)

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __truediv__(self, other: Any) -> Any:
        return self * (1 / _Symbol.of(other)._constant("a divisor"))

    def __lshift__(self, places: SupportsIndex) -> Any:
        return self * (1 << operator.index(places))  # a NumPy integer would overflow

    def __pow__(self, exponent: Any) -> Any:
        power = _Symbol.of(exponent)._constant("an exponent")
        if power < 0 or power.denominator > 1:
            raise TypeError(f"it has the power {power}")
        if power > MOST_DEGREE:
            _refuse_size()
        if not power:
            return _Symbol.of(1)
        half = self ** (power // 2)
        return half * half * self if power % 2 else half * half

    def _needs_value(self, *_: Any) -> NoReturn:
        raise TypeError("it compares or branches on an input")

    __bool__ = __eq__ = __ne__ = __lt__ = __le__ = __gt__ = __ge__ = _needs_value


def _refuse_size() -> NoReturn:
    raise ValueError(
        f"The polynomial is past the limit of degree {MOST_DEGREE:,} or {MOST_TERMS:,} terms."
    )


def trace(function: Callable[..., Any], inputs: int) -> Polynomial:
    """The polynomial that ``function`` computes from so many arguments."""
    if not callable(function):
        raise TypeError(f"polynomial_function must be callable, not {type(function).__name__}.")
    symbols = [_Symbol([((index,), Fraction(1))]) for index in range(inputs)]
    try:
        inspect.signature(function).bind(*symbols)
    except TypeError as error:
        raise ValueError(
            f"polynomial_function must take one argument for each input register, {inputs} in all: "
            f"{error}. input_registers is a list of registers, even if there is only one."
        ) from None
    except ValueError:  # a built-in with no signature
        pass
    try:
        return Polynomial(_Symbol.of(function(*symbols)).terms)
    except ZeroDivisionError as error:
        raise ValueError("polynomial_function divides by zero.") from error
    except (TypeError, AttributeError, IndexError) as error:
        cause = str(error).replace("_Symbol", "input")
        raise ValueError(
            f"polynomial_function is not a polynomial ({cause}). It may use +, -, *, whole powers "
            "and division by a number. For any other function of a register, use FastFunction."
        ) from error
