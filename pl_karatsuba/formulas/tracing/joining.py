"""Ends the paths of a branch where the branch ends, so that branches in turn do not multiply.

A helper function is such a region as it stands. Where a function's source is at hand, each ``if``,
``and`` and ``or`` in it becomes one too.
"""

import ast
import dis
import linecache
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from inspect import isgeneratorfunction
from numbers import Real
from operator import is_
from types import CellType, CodeType, FunctionType
from typing import Any

from ..graph.nodes import Node, node
from .paths import explored
from .symbols import Symbol, node_of

JOIN, _REGION = "<join>", "<region>"  # names that no source can hold

_STORES = {"STORE_GLOBAL", "STORE_ATTR", "STORE_SUBSCR"}
_MUTATORS = {"append", "extend", "insert", "pop", "add", "update", "setdefault", "remove", "send"}
_PLAIN_STATEMENTS = ast.Assign | ast.AugAssign | ast.If | ast.For | ast.Pass | ast.Raise
_UNSET = object()


class _NoNumbers(Exception):
    """Paths gave something that cannot be merged."""


def _node(value: Any) -> Node:
    if value is _UNSET:
        return node("fail", data="reads a variable that is not set")
    if not isinstance(value, Symbol | Real):
        raise _NoNumbers
    return node_of(value)


def _joined(run: Callable[[], Sequence[Any]]) -> Sequence[Any]:
    """The values that ``run`` gives, over all its paths."""
    rows: list[Sequence[Any]] = []

    def nodes() -> list[Node]:
        rows.append(run())
        return list(map(_node, rows[-1]))

    merged = explored(nodes)
    if not rows:
        raise _NoNumbers
    return [
        old if _node(old) is new else Symbol(new) for old, new in zip(rows[0], merged, strict=True)
    ]


def as_region(function: Callable[..., Any]) -> Callable[..., Any]:
    """For a function that only returns a value: a number, or a tuple of them."""

    def call(*args: Any, **options: Any) -> Any:
        is_tuple = False

        def run() -> Sequence[Any]:
            nonlocal is_tuple
            result = function(*args, **options)
            is_tuple = type(result) is tuple and len(result) > 0
            return result if is_tuple else [result]

        if all(isinstance(arg, Symbol | Real | tuple) for arg in (*args, *options.values())):
            with suppress(_NoNumbers):
                values = _joined(run)
                return tuple(values) if is_tuple else values[0]
        return function(*args, **options)

    return call


def _read(cells: Sequence[CellType]) -> Iterator[Any]:
    for cell in cells:
        try:
            yield cell.cell_contents
        except ValueError:
            yield _UNSET


def _write(cells: Sequence[CellType], values: Sequence[Any]) -> None:
    for cell, value in zip(cells, values, strict=True):
        cell.cell_contents = value
        if value is _UNSET:
            del cell.cell_contents


def join(region: FunctionType, *names: str) -> Any:
    """Run an expression, or a statement that sets these variables."""
    if not names:
        return as_region(region)()
    closure = dict(zip(region.__code__.co_freevars, region.__closure__ or (), strict=True))
    cells = [closure[name] for name in names]
    before = list(_read(cells))

    lists = [(each, list(each)) for each in _read(list(closure.values())) if isinstance(each, list)]

    def run(*, may_change_lists: bool = False) -> Sequence[Any]:
        _write(cells, before)
        for each, entries in lists:
            each[:] = entries
        region()
        is_same = (len(a) == len(b) and all(map(is_, a, b)) for a, b in lists)
        if not (may_change_lists or all(is_same)):
            raise _NoNumbers
        return list(_read(cells))

    with suppress(_NoNumbers):
        list(map(_node, before))
        return _write(cells, _joined(run))
    return run(may_change_lists=True)


def codes_in(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from codes_in(constant)


def changes_nothing(function: FunctionType) -> bool:
    """Whether it only returns a value, as far as its code shows."""
    codes, outer = list(codes_in(function.__code__)), function.__code__.co_freevars
    stores = (
        each.opname in _STORES or (each.opname == "STORE_DEREF" and each.argval in outer)
        for code in codes
        for each in dis.get_instructions(code)
    )
    calls = (_MUTATORS.intersection(code.co_names) for code in codes)
    return not (isgeneratorfunction(function) or any(stores) or any(calls))


def _only_sets_variables(tree: ast.AST) -> bool:
    def is_plain(part: ast.AST) -> bool:
        match part:
            case ast.stmt():
                return isinstance(part, _PLAIN_STATEMENTS)
            case ast.Attribute(attr=name, ctx=context):
                return name not in _MUTATORS and isinstance(context, ast.Load)
            case ast.Subscript(ctx=context):
                return isinstance(context, ast.Load)
            case ast.Name(id=name):
                return name not in ("next", "super")
        return not isinstance(part, ast.NamedExpr | ast.Yield | ast.YieldFrom | ast.Await)

    return all(map(is_plain, ast.walk(tree)))


def _variables_set(statement: ast.AST) -> Iterator[str]:
    for part in ast.iter_child_nodes(statement):
        if isinstance(part, ast.Name) and isinstance(part.ctx, ast.Store):
            yield part.id
        elif not isinstance(part, ast.comprehension):
            yield from _variables_set(part)


class _Regions(ast.NodeTransformer):
    """Puts each branch of a function in a function of its own, which ``join`` runs."""

    _is_in_function = False

    def visit(self, tree: ast.AST) -> Any:
        if isinstance(tree, ast.FunctionDef | ast.Lambda | ast.ClassDef):
            outer, shares = self._is_in_function, ast.Global | ast.Nonlocal | ast.ClassDef
            self._is_in_function = not any(isinstance(part, shares) for part in ast.walk(tree))
            self.generic_visit(tree)
            self._is_in_function = outer
            return tree
        is_branch = isinstance(tree, ast.If | ast.IfExp | ast.BoolOp)
        if not (is_branch and self._is_in_function and _only_sets_variables(tree)):
            return self.generic_visit(tree)
        names = sorted(set(_variables_set(tree)))
        self.generic_visit(tree)
        marked = ast.arguments([], [], None, [ast.arg(_REGION)], [ast.Constant(None)], None, [])
        call = ast.Call(ast.Name(JOIN, ast.Load()), [], [])
        if isinstance(tree, ast.expr):
            call.args = [ast.Lambda(marked, tree)]
            return ast.copy_location(call, tree)
        if not names:
            return tree
        # The first statement never runs. It makes the variables belong to this function.
        listed = ", ".join(names)
        declared, region = ast.parse(f"if 0: {listed} = 0\ndef f(): nonlocal {listed}").body
        assert isinstance(region, ast.FunctionDef) and isinstance(tree, ast.If)
        region.name, region.args, region.body = "<statement>", marked, [*region.body, tree]
        call.args = [ast.Name(region.name, ast.Load()), *map(ast.Constant, names)]
        return [declared, region, ast.Expr(call)]


@lru_cache(maxsize=8)
def _recompiled(source: str, file: str) -> dict[CodeType, CodeType]:
    """Each function in a file, with its form in regions."""
    tree = ast.fix_missing_locations(_Regions().visit(ast.parse(source)))
    plain, joined = (compile(each, file, "exec", dont_inherit=True) for each in (source, tree))
    others = [code for code in codes_in(joined) if _REGION not in code.co_varnames]
    return {
        old: new
        for old, new in zip(codes_in(plain), others, strict=True)
        if (old.co_name, old.co_firstlineno, old.co_freevars)
        == (new.co_name, new.co_firstlineno, new.co_freevars)
    }


def in_regions(function: FunctionType) -> CodeType:
    """Its code in regions or, if its source is gone or has changed, as it is."""
    code = function.__code__
    source = "".join(linecache.getlines(code.co_filename, function.__globals__))
    with suppress(SyntaxError, ValueError):
        return _recompiled(source, code.co_filename).get(code, code)
    return code
