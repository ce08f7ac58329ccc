"""Reads a graph off a Python function, by calling it on symbols."""

import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from ..graph.nodes import Node, walk
from .limits import MOST_NODES, PastLimit, TooManyBranches, Trainable, Untraceable
from .paths import explored
from .rebinding import rebound
from .symbols import Symbol, at_most, node_of

_FEW_PATHS = 16  # with more, the source is read to end them sooner
_STEPS_PER_NODE = 2  # a path may repeat its nodes, or make some that are not used


def check_arguments(function: Any, count: int, name: str, advice: str) -> None:
    """Raise unless it can be called on so many numbers."""
    if not callable(function):
        raise TypeError(f"{name} must be callable, not {type(function).__name__}.")
    try:
        inspect.signature(function).bind(*range(count))
    except TypeError as error:
        raise ValueError(
            f"{name} must take one argument for each input register, {count} in all: {error}. "
            + advice
        ) from None
    except ValueError:  # a built-in with no signature
        pass


def trace(
    function: Callable[..., Any],
    arguments: Sequence[Node],
    most_nodes: int = MOST_NODES,
    *,
    may_branch: bool = True,
    further: Sequence[Any] = (),
) -> Node:
    """The graph that ``function`` computes from these nodes. It may raise ``Untraceable``.

    A function of operators and ufuncs alone is called once, as it is. Any other is called again,
    as a copy that ``rebound`` makes, once for each path. ``further`` arguments go as they are.
    """

    def run(called: Callable[..., Any]) -> list[Node]:
        with at_most(_STEPS_PER_NODE * most_nodes):
            return [node_of(called(*map(Symbol, arguments), *further))]

    def in_turn() -> Sequence[Node]:
        try:
            return run(function)
        except PastLimit:
            raise
        except (Untraceable, Exception):
            copy = rebound(function, reads_source=False)
        if not may_branch:
            return run(copy)
        with suppress(TooManyBranches):
            return explored(lambda: run(copy), _FEW_PATHS)
        copy = rebound(function, reads_source=True)
        return explored(lambda: run(copy))

    try:
        (root,) = in_turn()
    except Trainable as error:
        raise TypeError(str(error)) from None
    except RecursionError:
        raise TooManyBranches("it calls itself too deeply") from None
    except Exception as error:
        cause = str(error).replace("Symbol", "input").rstrip(".")
        is_ours = cause.startswith("it ")
        raise Untraceable(cause if is_ours else f"{type(error).__name__}: {cause}") from error
    if len(walk(root)) > most_nodes:
        raise PastLimit(f"it is past the limit of {most_nodes:,} nodes")
    return root
