"""Lists, arrays, sets, dicts and ranges that a symbol can index, or be looked for in."""

import operator
from collections.abc import Iterable, Iterator, Sequence
from functools import partial, reduce
from typing import Any, SupportsIndex

import numpy as np

from ..graph import algebra
from . import operators
from .merging import chosen
from .symbols import Symbol, node_of


def item(entries: Sequence[Any], index: Any) -> Any:
    """entries[index]. A table of rows gives a row."""
    if len(entries) and isinstance(entries[0], list | tuple | np.ndarray):
        return Table(item(column, index) for column in zip(*entries, strict=True))
    return Symbol(operators.item(list(map(node_of, entries)), node_of(index)))


def _is_among(value: Symbol, entries: Iterable[Any]) -> bool:
    """One branch, however many entries there are."""
    flags = (algebra.eq(value.node, node_of(entry)) for entry in entries)
    return bool(Symbol(reduce(partial(algebra.bitwise, "or"), flags, algebra.ZERO)))


class _Searchable:
    def __contains__(self: Any, value: object) -> bool:
        if isinstance(value, Symbol):
            return _is_among(value, sorted(self) if isinstance(self, frozenset) else self)
        return bool(super().__contains__(value))  # type: ignore[misc]


class _Indexable(_Searchable):
    def __getitem__(self: Any, index: Any) -> Any:
        if isinstance(index, Symbol):
            return item(self, index)
        if isinstance(index, tuple) and any(isinstance(each, Symbol) for each in index):
            return reduce(operator.getitem, index, self)
        return super().__getitem__(index)  # type: ignore[misc]


class Table(_Indexable, list[Any]):
    pass


class Tuple(_Indexable, tuple[Any, ...]):
    pass


class Bytes(_Indexable, bytes):
    pass


class Array(_Indexable, np.ndarray[Any, Any]):
    pass


class Set(_Searchable, frozenset[Any]):
    pass


class Dict(_Searchable, dict[Any, Any]):
    def get(self, key: Any, default: Any = None) -> Any:
        if not isinstance(key, Symbol):
            return super().get(key, default)
        is_there = key in self
        return self[key] if is_there else default

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, Symbol):
            return super().__getitem__(key)
        if key not in self:
            raise KeyError
        first, *others = self.items()
        found = node_of(first[1])
        for each, value in others:
            found = chosen(algebra.eq(key.node, node_of(each)), node_of(value), found)
        return Symbol(found)


class Range(Sequence[Any]):
    def __init__(self, *limits: SupportsIndex) -> None:
        self._range = range(*limits)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._range, name)

    def __len__(self) -> int:
        return len(self._range)

    def __iter__(self) -> Iterator[int]:
        return iter(self._range)

    def __getitem__(self, index: Any) -> Any:
        return item(self._range, index) if isinstance(index, Symbol) else self._range[index]

    def __contains__(self, value: Any) -> bool:
        numbers = self._range
        if not (isinstance(value, Symbol) and numbers):
            return value in numbers
        low, high = sorted((numbers[0], numbers[-1]))
        return bool((low <= value) & (value <= high) & ((value - low) % numbers.step == 0))
