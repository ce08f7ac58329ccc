"""Prints a benchmark's tables and, with --write, puts them in the docs."""

import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pennylane as qml

DOCS = Path(__file__).parent.parent / "docs"


def build(template: Any, widths: Sequence[int], work: int | None = None, **keywords: Any) -> Any:
    """A template on consecutive wires, with the work wires that it uses out of ``work``."""
    used = template.estimate(
        *widths, **keywords | ({} if work is None else {"num_work_wires": work})
    )
    sizes = {str(index): width for index, width in enumerate(widths)}
    wires = range(sum(widths), used.qubits)
    return template(*qml.registers(sizes).values(), work_wires=wires, **keywords)


def publish(page: str, name: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print a Markdown table row by row; it replaces the one marked ``name`` on the page."""
    lines = []

    def emit(cells: Iterable[Any]) -> None:
        texts = (f"{cell:,}" if isinstance(cell, int) else str(cell) for cell in cells)
        lines.append(f"| {' | '.join(texts)} |")
        print(lines[-1], flush=True)

    emit(header)
    emit(["---"] * len(header))
    for row in rows:
        emit(row)
    print()
    if "--write" in sys.argv:
        path, marker = DOCS / page, f"<!-- table: {name} -->\n"
        pattern = re.compile(re.escape(marker) + r"(\|.*\n)*")
        text, count = pattern.subn(lambda _: marker + "\n".join(lines) + "\n", path.read_text())
        if count != 1:
            raise SystemExit(f"{path} should mark the table {name!r} once.")
        path.write_text(text)
