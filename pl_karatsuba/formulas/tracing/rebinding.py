"""A copy of a function whose names lead to what works on symbols.

``math.sqrt``, ``int`` and a list ask for a plain number, which a symbol cannot give. So the copy
has other globals, built-ins and closure. The user's own objects are not changed.
"""

import builtins
import sys
from collections.abc import Callable, Hashable
from contextlib import suppress
from enum import Enum
from functools import partial
from numbers import Real
from types import BuiltinFunctionType, CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from . import containers
from .joining import JOIN, as_region, changes_nothing, codes_in, in_regions, join
from .library import REPLACEMENTS
from .limits import Untraceable
from .symbols import Symbol

_LIBRARIES = {
    "numpy",
    "scipy",
    "pennylane",
    "autograd",
    "autoray",
    "jax",
    "torch",
    "jaxlib",
    "mpmath",
    "pl_karatsuba",
}


class _Module:
    def __init__(self, module: ModuleType, rebound: Callable[[Any], Any]) -> None:
        self.__module, self.__rebound = module, rebound

    def __getattr__(self, name: str) -> Any:
        return self.__rebound(getattr(self.__module, name))


def _naming(function: Any, *args: Any, **options: Any) -> Any:
    """It may yet run once for each value of one narrow input."""
    with suppress(Untraceable):
        if sum(isinstance(arg, Symbol) for arg in args) < 2:
            return function(*args, **options)
    name = f"{function.__module__}.{function.__name__}"
    raise Untraceable(f"it calls {name}, which is not among the traced functions")


def _is_users(defined: Any) -> bool:
    package = (getattr(defined, "__module__", None) or "").partition(".")[0]
    return package not in _LIBRARIES and package not in sys.stdlib_module_names


def _with_sets(code: CodeType, rebound: Callable[[Any], Any]) -> CodeType:
    """A set that is written in place is a constant of the code."""
    constants = (
        _with_sets(c, rebound)
        if isinstance(c, CodeType)
        else rebound(c)
        if type(c) is frozenset
        else c
        for c in code.co_consts
    )
    return code.replace(co_consts=tuple(constants))


class _Rebinder:
    def __init__(self, top: Any, *, reads_source: bool) -> None:
        self._top, self._reads_source = top, reads_source
        self._copies: dict[int, tuple[Any, Any]] = {}  # with the original, which keeps its id
        self._subclasses: dict[type, type] = {}
        self._builtins = {name: self._replaced(value) for name, value in vars(builtins).items()}
        self._builtins[JOIN] = join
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
            return (containers.Table if type(value) is list else containers.Tuple)(entries)
        if type(value) is dict:
            return containers.Dict({key: self(each) for key, each in value.items()})
        if type(value) in (set, frozenset) and value and all(isinstance(v, Real) for v in value):
            return containers.Set(value)
        if type(value) is bytes:
            return containers.Bytes(value)
        if type(value) is range:
            return containers.Range(value.start, value.stop, value.step)
        if type(value) is np.ndarray and value.ndim:
            return value.view(containers.Array)
        if isinstance(value, ModuleType):
            return _Module(value, self)
        if isinstance(value, BuiltinFunctionType) and value.__module__ in ("math", "cmath"):
            return partial(_naming, value)
        if isinstance(value, np.vectorize):
            return self(value.pyfunc)
        if type(value) is partial:
            named = {name: self(each) for name, each in value.keywords.items()}
            return partial(self(value.func), *map(self, value.args), **named)
        if isinstance(value, MethodType):
            return MethodType(self(value.__func__), self(value.__self__))
        if isinstance(value, staticmethod | classmethod):
            return type(value)(self(value.__func__))
        if hasattr(type(value), "cache_info"):  # functools' cache, which would hash a symbol
            return self(value.__wrapped__)
        if isinstance(value, FunctionType):
            return self._function(value) if _is_users(value) else value
        if _is_users(type(value)) and not isinstance(value, type | Enum):
            with suppress(TypeError):  # it has slots or a built-in base, or takes no subclass
                return self._object(value)
        return value

    def _object(self, value: Any) -> Any:
        """Of a subclass whose methods are rebound, so that they find each other."""
        attributes, kinds = vars(value), filter(_is_users, reversed(type(value).__mro__))
        members = {name: member for kind in kinds for name, member in vars(kind).items()}
        subclass = type(type(value).__name__, (type(value),), {})
        copied = self._subclasses.setdefault(type(value), subclass)
        copy: Any = object.__new__(copied)
        self._copies[id(value)] = value, copy
        for name, member in members.items():
            if name == "__call__" or not name.startswith("__"):
                setattr(copied, name, self(member))
        vars(copy).update({name: self(each) for name, each in attributes.items()})
        return copy

    def _function(self, function: FunctionType) -> Callable[..., Any]:
        names = function.__globals__ | {"__builtins__": self._builtins}
        cells = tuple(CellType() for _ in function.__closure__ or ())
        code = in_regions(function) if self._reads_source else function.__code__
        copy = FunctionType(_with_sets(code, self), names, function.__name__, None, cells)
        is_region = function is not self._top and changes_nothing(function)
        result = as_region(copy) if is_region else copy
        self._copies[id(function)] = function, result  # now, since it may call itself
        for name in {name for each in codes_in(code) for name in each.co_names}:
            if name in function.__globals__:
                names[name] = self(names[name])
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # an empty cell
                cell.cell_contents = self(original.cell_contents)
        copy.__defaults__ = tuple(map(self, function.__defaults__ or ()))
        copy.__kwdefaults__ = {k: self(v) for k, v in (function.__kwdefaults__ or {}).items()}
        return result


def rebound(function: Callable[..., Any], *, reads_source: bool) -> Callable[..., Any]:
    copy: Callable[..., Any] = _Rebinder(function, reads_source=reads_source)(function)
    return copy
