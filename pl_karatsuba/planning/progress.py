"""A progress bar on a terminal or in a notebook, for work long enough to need one."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Self

from ..circuit.circuit import Circuit
from ..circuit.expand import Run

SECONDS_BEFORE_SHOWING, SECONDS_BETWEEN_UPDATES = 1.0, 0.25
_BAR_WIDTH = 20


class Progress:
    """Shows the share done of ``total`` things on standard error, and erases it on exit.

    A total that is slow to count can be a function, which is called only if the bar shows.
    """

    _widest = 0  # a bar may overwrite a longer one, that of the work around it

    def __init__(self, total: int | Callable[[], int], things: str) -> None:
        self._total, self._things, self._done, self._shown = total, things, 0, ""
        self._due = time.monotonic() + SECONDS_BEFORE_SHOWING
        self._is_watched = sys.stderr.isatty() or "ipykernel" in sys.modules

    def advance(self, count: int = 1) -> None:
        self._done += count
        if self._is_watched and self._done and time.monotonic() >= self._due:
            total = self._total() if callable(self._total) else self._total
            share = self._done / total
            bar = "#" * round(share * _BAR_WIDTH)
            self._shown = f"[{bar:<{_BAR_WIDTH}}] {share:4.0%} of {total:,} {self._things}"
            Progress._widest = max(Progress._widest, len(self._shown))
            print(f"\r{self._shown:<{Progress._widest}}", end="", file=sys.stderr, flush=True)
            self._due = time.monotonic() + SECONDS_BETWEEN_UPDATES

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._shown:
            print("\r" + " " * Progress._widest, end="\r", file=sys.stderr, flush=True)


def watched(runs: Iterable[Run], gates: int) -> Iterator[Run]:
    """The runs of so many gates, with the share done shown."""
    with Progress(gates, "gates") as progress:
        for run in runs:
            yield run
            progress.advance(len(run[0]))


def watched_depth(circuit: Circuit, *, toffolis_only: bool = True) -> int:
    """The circuit's depth, with the share of its gates done shown."""
    with Progress(lambda: circuit.size, "gates") as progress:
        return (circuit.toffoli_depth if toffolis_only else circuit.depth)(progress.advance)
