"""Progress on a terminal, for runs long enough to need it."""

import sys
import time
from collections.abc import Iterator

from ..circuit.circuit import Circuit
from ..circuit.expand import Run

SECONDS_BETWEEN_UPDATES = 0.25


def runs_with_progress(circuit: Circuit) -> Iterator[Run]:
    """``circuit.runs()``, with the share done shown if standard error is a terminal."""
    total, done, shown = sum(circuit.tally), 0, ""
    due = time.monotonic() + SECONDS_BETWEEN_UPDATES
    on_terminal = sys.stderr.isatty()
    try:
        for run in circuit.runs():
            yield run
            done += len(run[0])
            if on_terminal and done and time.monotonic() >= due:
                shown = f"{done / total:4.0%} of {total:,} gates"
                print(f"\r{shown}", end="", file=sys.stderr, flush=True)
                due = time.monotonic() + SECONDS_BETWEEN_UPDATES
    finally:
        if shown:
            print("\r" + " " * len(shown), end="\r", file=sys.stderr, flush=True)
