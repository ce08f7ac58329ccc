"""Follows every branch of a function, by running it again with other answers to its questions."""

from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import NamedTuple

from ..graph import algebra
from ..graph.guards import Facts
from ..graph.nodes import Node, node
from ..graph.ranges import Range, point
from .limits import MOST_BRANCHES_ON_A_PATH, MOST_PATHS, TooManyBranches, Untraceable
from .merging import chosen, indexed

Results = tuple[Node, ...]

_FEWER_PATHS = (
    "Choose with np.where, join conditions with & and |, or move a branch into a helper function "
    "that returns a number"
)


class _Fork(NamedTuple):
    """A node whose value was asked for, the answers that it may give, and the results so far."""

    asked: Node
    answers: range
    results: list[Results]

    @property
    def answer(self) -> int:
        return self.answers[len(self.results)]

    def merged(self) -> Results:
        count = max(map(len, self.results))
        rows = [r * count if r[0].op == "fail" and len(r) == 1 else r for r in self.results]
        if any(len(row) != count for row in rows):
            raise Untraceable("its branches return different numbers of values")
        columns = zip(*rows[:: self.answers.step], strict=True)
        if self.asked.is_flag and len(self.answers) == 2:
            return tuple(chosen(self.asked, yes, no) for no, yes in columns)
        return tuple(indexed(self.asked, min(self.answers), column) for column in columns)


class _Path:
    """One run of the function. It repeats the answers of ``forks``, and then adds to them."""

    def __init__(self, forks: list[_Fork], outer: "_Path | None") -> None:
        self._forks, self._outer, self.taken = forks, outer, 0
        self._facts, self._noted = Facts(), 0

    def _answered(self) -> list[_Fork]:
        return [*(self._outer._answered() if self._outer else ()), *self._forks[: self.taken]]

    def range(self, asked: Node) -> Range:
        answered = self._answered()
        for fork in answered[self._noted :]:
            self._facts.narrow(fork.asked, point(fork.answer))
        self._noted = len(answered)
        return asked.range if (found := self._facts.range(asked)).is_empty else found

    def value(self, asked: Node, *, descending: bool) -> int:
        if self.taken == len(self._forks):
            low, high, _ = self.range(asked)
            if high - low >= MOST_PATHS:
                raise Untraceable(
                    f"it needs one of over {MOST_PATHS:,} values as a plain integer, as range, "
                    "str, or a list or dict that is written in place does. Give the list or dict a "
                    "name, and write x.bit_count() for bin(x).count"
                )
            if self._noted >= MOST_BRANCHES_ON_A_PATH:
                raise TooManyBranches(
                    f"it is past the limit of {MOST_BRANCHES_ON_A_PATH:,} branches on one path. "
                    "Give each loop a fixed length"
                )
            self._forks.append(_Fork(asked, range(low, high + 1)[:: -1 if descending else 1], []))
        fork = self._forks[self.taken]
        if fork.asked is not asked:
            raise Untraceable("it does not do the same on every call")
        self.taken += 1
        return fork.answer


_path: ContextVar[_Path | None] = ContextVar("path", default=None)


class MustBranch(Untraceable):
    """A value is asked for outside ``explored``."""


def value_of(asked: Node) -> int:
    """A value of a whole node. Later runs will take each of the others."""
    if asked.is_constant:
        return int(asked.data)
    if (path := _path.get()) is None:
        raise MustBranch("it branches on an input")
    if asked.is_flag:
        flag, holds = algebra.unnegated(asked)
        return int(path.value(flag, descending=holds) == holds)  # so a loop meets its limit at once
    return path.value(asked, descending=False)


def range_of(asked: Node) -> Range:
    """On the path that is being followed."""
    path = _path.get()
    return path.range(asked) if path else asked.range


def explored(run: Callable[[], Sequence[Node]], most_paths: int = MOST_PATHS) -> Results:
    """What ``run`` returns, over all its paths. A path that raises an error has no value."""
    forks: list[_Fork] = []
    for _ in range(most_paths):
        token = _path.set(_Path(forks, _path.get()))
        try:
            results = tuple(run())
        except (ArithmeticError, ValueError, LookupError, AssertionError) as error:
            if not forks:
                raise
            results = (node("fail", data=f"fails ({type(error).__name__})"),)
        finally:
            _path.reset(token)
        while forks:
            forks[-1].results.append(results)
            if len(forks[-1].results) < len(forks[-1].answers):
                break
            results = forks.pop().merged()
        else:
            return results
    raise TooManyBranches(
        f"it is past the limit of {MOST_PATHS:,} paths through its branches. {_FEWER_PATHS}"
    )
