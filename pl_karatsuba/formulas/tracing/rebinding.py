"""A copy of a function whose names lead to what works on symbols.

``math.sqrt``, ``int`` and a list ask for a plain number, which a symbol cannot give. So the copy
has other globals, built-ins and closure. The user's own objects are not changed.
"""

import builtins
import dis
import sys
from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from functools import partial
from inspect import isgeneratorfunction
from numbers import Real
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from .library import REPLACEMENTS, Indexable, Table
from .paths import explored
from .symbols import Symbol, node_of

_LIBRARIES = {"numpy", "scipy", "pennylane", "autograd", "autoray", "jax", "torch", "pl_karatsuba"}
_STORES = {"STORE_GLOBAL", "STORE_ATTR", "STORE_SUBSCR"}
_MUTATORS = {"append", "extend", "insert", "pop", "add", "update", "setdefault", "remove"}


class _Tuple(Indexable, tuple[Any, ...]):
    pass


class _Array(Indexable, np.ndarray[Any, Any]):
    pass


class _Module:
    def __init__(self, module: ModuleType, rebound: Callable[[Any], Any]) -> None:
        self.__module, self.__rebound = module, rebound

    def __getattr__(self, name: str) -> Any:
        return self.__rebound(getattr(self.__module, name))


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _changes_nothing(function: FunctionType) -> bool:
    """Whether it only returns a value, as far as its code shows."""
    codes, outer = list(_codes(function.__code__)), function.__code__.co_freevars
    stores = (
        each.opname in _STORES or (each.opname == "STORE_DEREF" and each.argval in outer)
        for code in codes
        for each in dis.get_instructions(code)
    )
    calls = (_MUTATORS.intersection(code.co_names) for code in codes)
    return not (isgeneratorfunction(function) or any(stores) or any(calls))


class _NoNumbers(Exception):
    pass


def _merging_its_branches(helper: Callable[..., Any]) -> Callable[..., Any]:
    """Its paths end where it returns, so that calls in turn add paths, and do not multiply them."""

    def call(*args: Any, **options: Any) -> Any:
        returned: list[Any] = []

        def run() -> list[Any]:
            returned.append(result := helper(*args, **options))
            values = _as_tuple(result)
            if not values or not all(isinstance(value, Symbol | Real) for value in values):
                raise _NoNumbers
            return list(map(node_of, values))

        if all(isinstance(arg, Symbol | Real | tuple) for arg in (*args, *options.values())):
            with suppress(_NoNumbers):
                nodes = explored(run)
                if len(returned) == 1 and nodes == tuple(map(node_of, _as_tuple(returned[0]))):
                    return returned[0]
                symbols = tuple(map(Symbol, nodes))
                return symbols if returned and type(returned[0]) is tuple else symbols[0]
        return helper(*args, **options)

    return call


def _as_tuple(result: Any) -> tuple[Any, ...]:
    return result if type(result) is tuple else (result,)


class _Rebinder:
    def __init__(self) -> None:
        self._copies: dict[int, tuple[Any, Any]] = {}  # with the original, which keeps its id
        self._builtins = {name: self._replaced(value) for name, value in vars(builtins).items()}
        self._builtins["__import__"] = lambda *args: self(__import__(*args))

    @staticmethod
    def _replaced(value: Any) -> Any:
        is_named = callable(value) and isinstance(value, Hashable)
        return REPLACEMENTS.get(value, value) if is_named else value

    def __call__(self, value: Any) -> Any:
        if id(value) not in self._copies:
            self._copies[id(value)] = value, value  # for a list that holds itself
            self._copies[id(value)] = value, self._copy(value)
        return self._copies[id(value)][1]

    def _copy(self, value: Any) -> Any:
        if (replaced := self._replaced(value)) is not value:
            return replaced
        if type(value) in (list, tuple):
            entries = (each if isinstance(each, int | float) else self(each) for each in value)
            return (Table if type(value) is list else _Tuple)(entries)
        if type(value) is np.ndarray and value.ndim:
            return value.view(_Array)
        if isinstance(value, ModuleType):
            return _Module(value, self)
        if isinstance(value, np.vectorize):
            return self(value.pyfunc)
        if type(value) is partial:
            named = {name: self(each) for name, each in value.keywords.items()}
            return partial(self(value.func), *map(self, value.args), **named)
        if isinstance(value, MethodType):
            return MethodType(self(value.__func__), value.__self__)
        if isinstance(value, FunctionType):
            package = (value.__module__ or "").partition(".")[0]
            if package not in _LIBRARIES and package not in sys.stdlib_module_names:
                return self._function(value)
        return value

    def _function(self, function: FunctionType) -> Callable[..., Any]:
        names = function.__globals__ | {"__builtins__": self._builtins}
        cells = tuple(CellType() for _ in function.__closure__ or ())
        copy = FunctionType(function.__code__, names, function.__name__, None, cells)
        result = _merging_its_branches(copy) if _changes_nothing(function) else copy
        self._copies[id(function)] = function, result  # now, since it may call itself
        for name in {name for code in _codes(function.__code__) for name in code.co_names}:
            if name in function.__globals__:
                names[name] = self(names[name])
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # an empty cell
                cell.cell_contents = self(original.cell_contents)
        copy.__defaults__ = tuple(map(self, function.__defaults__ or ()))
        copy.__kwdefaults__ = {k: self(v) for k, v in (function.__kwdefaults__ or {}).items()}
        return result


def rebound(function: Callable[..., Any]) -> Callable[..., Any]:
    copy: Callable[..., Any] = _Rebinder()(function)
    return copy
