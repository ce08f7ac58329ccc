"""The circuit for a table: select a piece, shift its offset up, and run Horner's rule on heaps."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from itertools import product
from operator import xor
from typing import NamedTuple

from ..arithmetic.adders.cheapest import add_if
from ..arithmetic.adders.ripple import all_of
from ..arithmetic.sums.accumulate import best_heap_adder
from ..arithmetic.sums.compress import Compressed
from ..arithmetic.sums.heap import Bit, Heap, heap_of
from ..circuit.block import Block, Layout
from ..circuit.budget import Budget
from ..circuit.registers import Register, consecutive, join
from .pieces import Fold
from .selection import Select
from .table import Step, Table, swaps


class _Swap(Block):
    """Swaps two wires under a control; if it ``keeps`` its AND, on a fourth wire."""

    keeps: bool

    @property
    def widths(self) -> tuple[int, ...]:
        return 1, 1, 1, int(self.keeps)

    def lay_out(
        self, c: Layout, control: Register, a: Register, b: Register, kept: Register
    ) -> None:
        c.cnot(b, a)
        if kept:
            c.compute_and(control, a, kept)
            c.cnot(kept, b)
        else:
            c.toffoli(control, a, b)
        c.cnot(b, a)


class _Column(NamedTuple):
    """A word for each piece, on so many ``bits``, and a constant to add to it."""

    words: tuple[int, ...]
    bits: int
    bias: int = 0


def _column(words: Sequence[int], bits: int) -> _Column:
    """The words modulo 2^bits, with the high bits that they share left to the bias."""
    spread = (max(words) - min(words)).bit_length()
    bias = min(words) >> spread << spread
    used = min((max(words) - bias).bit_length(), bits)
    return _Column(tuple((word - bias) % (1 << used) for word in words), used, bias % (1 << bits))


def _wrapped(words: Sequence[int], bits: int) -> _Column:
    return _Column(tuple(word % (1 << bits) for word in words), bits)


@lru_cache(maxsize=1 << 8)
def _step_heap(
    step: Step, sizes: tuple[int, int, int], columns: int, bias: int = 0, guard: int = 0
) -> Heap:
    """word + bias + tv in units of q, on (t, v, word)."""
    t, v, word = consecutive(sizes)
    heap: list[list[Bit]] = [[Bit((word[i],))] if i < len(word) else [] for i in range(columns)]
    for i, j, column in step.terms(len(t)):
        if column < columns:
            heap[column].append(Bit((t[-1 - i], v[-1 - j]), flipped=True))
    return heap_of(sum(sizes), heap, bias, guard)


class Schedule(NamedTuple):
    """What is kept, for a wire an AND, rather than paid for again when it is undone.

    With ``constant_apart``, the constant terms get a selection of their own, and so share wires
    with the rest. A plain table on a zeroed output needs none for them.
    """

    keeps_selection: bool
    keeps_shifts: bool
    kept_steps: int
    constant_apart: bool


class Horner(Block):
    """z += the table's value, on (controls, x, z)."""

    table: Table
    controls: int
    zeroed: bool
    budget: Budget
    schedule: Schedule
    shows_parts = True

    @property
    def widths(self) -> tuple[int, ...]:
        return self.controls, self.table.task.x_bits, self.table.task.output_bits

    @property
    def label(self) -> str:
        return f"Horner of degree {len(self.table.steps)}"

    def lay_out(self, c: Layout, controls: Register, x: Register, z: Register) -> None:
        table, mark = self.table, c.mark()
        position = x[:-1] if table.fold else x
        if table.fold:
            c.cnot(x[-1], position)
        elif table.task.signed:
            c.x(x[-1])
        if table.fold == Fold.ODD:
            c.cnot(x[-1], z)  # NOT(NOT z + v) = z - v
        with c.undone(mark), all_of(c, controls, join(x, z)) as control:
            zeroed, z = self.zeroed and table.fold != Fold.ODD, z[max(table.place, 0) :]
            guard, constants = max(-table.place, 0), [entry.words[-1] for entry in table.entries]
            apart: tuple[int, ...] = ()
            if self.schedule.constant_apart:
                apart = _wrapped([word >> guard for word in constants], len(z)).words
                constants = [word % (1 << guard) for word in constants]
            if apart and zeroed:
                sizes = len(control), len(position), len(z)
                c.call(Select(self._starts, apart, sizes, kept=False), control, position, z)
                zeroed, apart = False, ()
            shared = _column(constants, guard + len(z))
            columns = [*_step_columns(table), shared] if table.steps else []
            with self._selected(c, control, position, columns, apart, z) as words:
                if words:
                    self._add_steps(c, control, position, words, shared.bias, z, zeroed=zeroed)

    @property
    def _starts(self) -> tuple[int, ...]:
        return tuple(entry.start for entry in self.table.entries)

    def _select(self, c: Layout, position: Register, words: Iterable[int], wires: Register) -> None:
        sizes = 0, len(position), len(wires)
        select = Select(self._starts, tuple(words), sizes, self.schedule.keeps_selection)
        c.call(select, position, wires)

    @contextmanager
    def _selected(
        self,
        c: Layout,
        control: Register,
        position: Register,
        columns: Sequence[_Column],
        apart: Sequence[int],
        z: Register,
    ) -> Iterator[list[Register]]:
        """Add the piece's word of ``apart``, if any, to z. Then yield its word of each column."""
        places = consecutive([column.bits for column in columns])
        rows = zip(*(column.words for column in columns), strict=True)
        words = [sum(w << p.start for w, p in zip(row, places, strict=True)) for row in rows]
        bits, apart_bits = sum(map(len, places)), max(apart, default=0).bit_length()
        # One selection can erase the first word and write the others: three in all, not four.
        in_turn = bool(apart and words) and not self.schedule.keeps_selection
        if apart and not in_turn:
            mark = c.mark()
            self._select(c, position, apart, word := c.take(apart_bits))
            with c.computed(mark):
                add_if(c, control, word, z, self.budget, idle=position)
        with c.scratch(bits) as wires:
            if in_turn:
                with c.scratch(max(apart_bits - bits, 0)) as extra:
                    self._select(c, position, apart, both := join(wires, extra))
                    add_if(c, control, both[:apart_bits], z, self.budget, idle=position)
                    self._select(c, position, map(xor, apart, words), both)
            mark = c.mark()
            if words and not in_turn:
                self._select(c, position, words, wires)
            with c.computed(mark):
                yield [wires[place.start : place.stop] for place in places]
            if in_turn:
                self._select(c, position, words, wires)

    def _shift(self, c: Layout, t: Register, chosen: Register, wanted: int) -> None:
        shifts, keeps = self.table.shifts, self.schedule.keeps_shifts
        for index, (control, shift) in enumerate(zip(chosen, shifts, strict=True)):
            upper = swaps(len(t), shift, wanted + sum(shifts[index + 1 :]))
            kept = [c.take(len(upper))] if keeps else []
            c.each(
                _Swap(keeps), control, [t[i] for i in upper], [t[i - shift] for i in upper], *kept
            )

    def _add_steps(
        self,
        c: Layout,
        control: Register,
        position: Register,
        selected: Sequence[Register],
        bias: int,
        z: Register,
        *,
        zeroed: bool,
    ) -> None:
        table, mark = self.table, c.mark()
        chosen, v, *words, constant = selected
        wanted = digits_read(table)
        self._shift(c, position[: table.digits], chosen, wanted)
        t = position[table.digits - wanted : table.digits]
        for index, (step, word) in enumerate(zip(table.steps, words, strict=False)):
            if index < self.schedule.kept_steps:
                heap = _step_heap(step, (len(t), len(v), len(word)), len(word))
                total = c.take(len(word))
                c.call(Compressed(heap.inputs, heap.columns), join(t, v, word), total)
                v = total
            else:
                heap = _step_heap(step, (len(t), len(v), 0), len(word))
                adder = best_heap_adder(heap, 0, self.budget.less(c.held), zeroed=False)
                c.call(adder, join(t, v), word)
                v = word
        with c.computed(mark):
            guard, sizes = max(-table.place, 0), (len(t), len(v), len(constant))
            heap = _step_heap(table.steps[-1], sizes, guard + len(z), bias, guard)
            adder = best_heap_adder(heap, len(control), self.budget.less(c.held), zeroed=zeroed)
            c.call(adder, control, join(t, v, constant), z)


def _step_columns(table: Table) -> list[_Column]:
    """The shifts, and the coefficients from the highest down to the linear one."""
    first, *middle, _ = zip(*(entry.words for entry in table.entries), strict=True)
    inner = zip(middle, table.steps[1:], strict=True)
    return [
        _wrapped([entry.shifts for entry in table.entries], len(table.shifts)),
        _wrapped(first, table.steps[0].levels),
        *(_wrapped(words, step.levels + 1) for words, step in inner),
    ]


@lru_cache(maxsize=1 << 8)
def digits_read(table: Table) -> int:
    """How many of t's digits some step reads."""
    return 1 + max((i for step in table.steps for i, _, _ in step.terms(table.digits)), default=0)


def horner_blocks(table: Table, controls: int, budget: Budget, *, zeroed: bool) -> Iterator[Block]:
    """The circuit in each schedule. They all add the same integers."""
    either = (True, False)
    kept_steps, apart = range(max(len(table.steps), 1)), either if table.steps else [True]
    for choices in product(either, either if table.shifts else [True], kept_steps, apart):
        yield Horner(table, controls, zeroed, budget, Schedule(*choices))
