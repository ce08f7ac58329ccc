"""Formulas as people write them. The text is parsed, and nothing is passed to ``eval``."""

import argparse
import ast
import warnings
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import Any

from ..formulas.tracing.containers import Table
from ..formulas.tracing.paths import explored
from ..formulas.tracing.symbols import Symbol, node_of, unwrapped
from . import vocabulary
from .numbers import MOST_BITS
from .vocabulary import CONSTANTS, FUNCTIONS, METHODS, TooLong, bits_of, within_limit

MOST_CHARACTERS = 10_000
MOST_LEVELS = 200  # Python's own limit on brackets
_MOST_CONSTANT_BITS = 4 * MOST_BITS  # in all, which bounds the time to work them out
_TOO_DEEP = f"the formula is nested too deeply; the limit is {MOST_LEVELS} levels"

Values = dict[str, Any]  # of the variables: plain numbers, or the tracer's symbols
Term = Callable[[Values], Any]


class Expression:
    """A Python expression as a function of its variables, in alphabetical order or a lambda's.

    In a ``polynomial``, ``^`` is a power, 0.1 is exactly a tenth, and e and pi are variables.

    >>> Expression("y if 0 < x < y else x ^ 1")(4, 3), Expression("x^2 / 3", polynomial=True)(2)
    (5, Fraction(4, 3))
    """

    def __init__(self, text: str, *, polynomial: bool = False) -> None:
        self.text = " ".join(text.split())
        tree, declared = _parsed(text.strip(), polynomial=polynomial), None
        if isinstance(tree, ast.Lambda):
            declared, tree = _parameters(tree.args), tree.body
        reader = _Reader(declared, exact=polynomial)
        try:
            self._term = reader.term(tree, level=0)
        except TooLong as error:
            raise argparse.ArgumentTypeError(str(error)) from None
        except RecursionError:
            raise argparse.ArgumentTypeError(_TOO_DEEP) from None
        self.variables = declared or sorted(set(reader.variables))
        if "e" in reader.constants and {"d", "f"} & set(self.variables):
            warnings.warn(
                "e is read as 2.718...; to make it a variable, write the formula as a lambda.",
                stacklevel=2,
            )

    def __call__(self, *values: Any) -> Any:
        try:
            return _number(self._term(dict(zip(self.variables, values, strict=True))))
        except RecursionError:
            raise ValueError(_TOO_DEEP) from None


def _parsed(text: str, *, polynomial: bool) -> ast.expr:
    if len(text) > MOST_CHARACTERS:
        raise argparse.ArgumentTypeError(f"it is past the limit of {MOST_CHARACTERS:,} characters")
    try:
        return ast.parse(text.replace("^", "**") if polynomial else text, mode="eval").body
    except (RecursionError, MemoryError):
        raise argparse.ArgumentTypeError(_TOO_DEEP) from None
    except (SyntaxError, ValueError) as error:
        example = "x^2 - 3*x*y + 0.5" if polynomial else "x**2 + 3*y < 100"
        raise argparse.ArgumentTypeError(
            f"{text[:40]!r} is no formula ({error.args[0]}); write it as {example}"
        ) from None


def _parameters(args: ast.arguments) -> list[str]:
    names = [each.arg for each in args.args]
    if ast.unparse(args) != ", ".join(dict.fromkeys(names)):
        raise argparse.ArgumentTypeError("a lambda's parameters must be distinct plain names")
    return names


def _refused(node: ast.expr, why: str) -> argparse.ArgumentTypeError:
    return argparse.ArgumentTypeError(f"{ast.unparse(node)[:40]!r} {why}")


def _either(condition: Any, yes: Callable[[], Any], no: Callable[[], Any]) -> Any:
    """A symbol's two paths join again here, so that branches in turn do not multiply them."""
    if not isinstance(condition, Symbol):
        return yes() if condition else no()
    (joined,) = explored(lambda: [node_of(yes() if condition else no())])
    return Symbol(joined)


def _joined(first: Any, rest: Callable[[], Any], *, is_and: bool) -> Any:
    """``first and rest()``, or ``first or rest()``."""
    return _either(first, *((rest, lambda: first) if is_and else (lambda: first, rest)))


def _number(value: Any) -> Any:
    if isinstance(value, list | tuple):
        raise TypeError("the formula has a list where it needs a number")
    return value


def _list(value: Any) -> list[Any]:
    if not isinstance(value, list):
        raise TypeError("only a list can be indexed; for bit i of x, write x >> i & 1")
    return value


def _result(function: Callable[..., Any], *arguments: Any) -> Any:
    value = function(*arguments)
    return Table(value) if isinstance(value, tuple) else within_limit(unwrapped(value))


class _Reader:
    """Turns each piece of syntax that is allowed into a term, and refuses any other."""

    def __init__(self, declared: Sequence[str] | None, *, exact: bool) -> None:
        self._declared, self._exact = declared, exact
        self._operators: dict[type, Callable[..., Any]] = (
            vocabulary.EXACT_OPERATORS if exact else vocabulary.OPERATORS
        )
        self.variables: list[str] = []  # one entry for each use
        self.constants: set[str] = set()
        self._constant_bits = 0

    def term(self, node: ast.expr, level: int) -> Term:
        """What has no variable is worked out now, so that a huge number is refused at once."""
        if level > MOST_LEVELS:
            raise argparse.ArgumentTypeError(_TOO_DEEP)
        uses = len(self.variables)
        term = self._unfolded(node, level + 1)
        if len(self.variables) > uses:
            return term
        try:
            value = term({})
        except (ArithmeticError, ValueError, LookupError, TypeError) as error:
            raise _refused(node, f"has no value: {error}") from None
        self._constant_bits += bits_of(value)
        if self._constant_bits > _MOST_CONSTANT_BITS:
            raise TooLong("the length of all the formula's numbers", _MOST_CONSTANT_BITS)
        return lambda _: value

    def _unfolded(self, node: ast.expr, level: int) -> Term:
        read = partial(self.term, level=level)
        match node:
            case ast.Constant(float(number)):
                return lambda _: Fraction(repr(number)) if self._exact else number
            case ast.Constant(int(integer)):
                return lambda _: integer
            case ast.Name() | ast.Attribute():
                return self._named(node)
            case ast.List(entries) | ast.Tuple(entries):
                terms = list(map(read, entries))
                return lambda values: Table(term(values) for term in terms)
            case ast.Subscript(listed, position):
                table, index = read(listed), read(position)
                return lambda values: _list(table(values))[index(values)]
            case ast.UnaryOp(unary, operand):
                inner = read(operand)
                return lambda values: self._operators[type(unary)](_number(inner(values)))
            case ast.BinOp(ast.BinOp(base, ast.Pow(), exponent), ast.Mod(), modulus):
                return partial(self._power_modulo, read(base), read(exponent), read(modulus))
            case ast.BinOp(op=sign) if type(sign) in self._operators:
                return self._arithmetic(node, read)
            case ast.Compare(left, signs, others) if {*map(type, signs)} <= self._operators.keys():
                return self._comparison(read(left), signs, list(map(read, others)))
            case ast.BoolOp(word, [head, *tail]):
                first = read(head)
                rest = read(ast.BoolOp(word, tail) if len(tail) > 1 else tail[0])
                is_and = isinstance(word, ast.And)
                return lambda values: _joined(first(values), partial(rest, values), is_and=is_and)
            case ast.IfExp(test, body, otherwise):
                condition, yes, no = read(test), read(body), read(otherwise)
                return lambda v: _either(condition(v), partial(yes, v), partial(no, v))
            case ast.Call(ast.Attribute(owner, method), [], []) if method in METHODS:
                inner = read(owner)
                return lambda values: getattr(inner(values), method)()
            case ast.Call(called, arguments, []):
                if (function := FUNCTIONS.get(ast.unparse(called))) is None:
                    raise _refused(called, "is not among the functions that a formula may call")
                terms = list(map(read, arguments))
                return lambda values: _result(function, *(term(values) for term in terms))
            case ast.Call():
                raise _refused(node, "has a keyword; give the arguments by position")
        raise _refused(node, "is not allowed in a formula")

    def _named(self, node: ast.expr) -> Term:
        name = ast.unparse(node)
        is_name = isinstance(node, ast.Name)
        if self._declared is None:
            is_variable = is_name and (self._exact or name not in CONSTANTS)
        else:
            is_variable = name in self._declared
        if is_variable:
            self.variables.append(name)
            return lambda values: values[name]
        if name not in CONSTANTS:
            raise _refused(node, "is neither a variable nor one of the constants pi and e")
        self.constants.add(name)
        return lambda _: CONSTANTS[name]

    def _arithmetic(self, node: ast.expr, read: Callable[[ast.expr], Term]) -> Term:
        """A long sum leans to the left. It is followed in a loop, so it counts as one level."""
        steps = []
        while isinstance(node, ast.BinOp) and type(node.op) in self._operators:
            steps.append((self._operators[type(node.op)], read(node.right)))
            node = node.left
            if not isinstance(node, ast.BinOp) or isinstance(node.op, ast.Pow | ast.Mod):
                break  # it may be a modular power
        first = read(node)

        def term(values: Values) -> Any:
            result = _number(first(values))
            for apply, operand in reversed(steps):
                result = within_limit(apply(result, _number(operand(values))))
            return result

        return term

    def _power_modulo(self, base: Term, exponent: Term, modulus: Term, values: Values) -> Any:
        """``a ** b % n``, without the long number in between."""
        a, b, n = (_number(term(values)) for term in (base, exponent, modulus))
        if all(isinstance(each, int) for each in (a, b, n)) and b >= 0 and n:
            return vocabulary.power(a, b, n)
        return (a**b if isinstance(a, Symbol) else self._operators[ast.Pow](a, b)) % n

    def _comparison(self, first: Term, signs: Sequence[ast.cmpop], others: Sequence[Term]) -> Term:
        def chain(left: Any, index: int, values: Values) -> Any:
            right = others[index](values)
            holds = self._operators[type(signs[index])](_number(left), right)
            if index + 1 == len(others):
                return holds
            return _joined(holds, partial(chain, right, index + 1, values), is_and=True)

        return lambda values: chain(first(values), 0, values)


def real(text: str) -> Fraction:
    """A number such as 0.001, 1/3, 2^-16 or pi/2."""
    try:
        expression = Expression(text, polynomial=True)
        return Fraction(expression(*(CONSTANTS[name] for name in expression.variables)))
    except (argparse.ArgumentTypeError, TypeError, ValueError, ArithmeticError, KeyError):
        raise argparse.ArgumentTypeError(
            f"{text.strip()[:40]!r} is no number such as 0.001, 1/3 or 2^-16"
        ) from None
