"""Chooses among the schedules of some tables, and lays out only those that could win."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import product

from ..circuit.budget import Budget
from .horner import Horner, Schedule, fewest_ands
from .selection import selection_ands
from .table import Table, digits_read, swaps
from .words import ALL_BITS, side_by_side, words_of

_SPILLS = (0, 1, 2, 3, 5)
_COARSE_BITS = (*range(7), ALL_BITS)  # each doubles the pieces of the coarse selection


def schedules(table: Table, *, measures: bool) -> Iterator[Schedule]:
    """They all add the same integers."""
    either, steps = (True, False), len(table.steps)
    for keeps_selection, keeps_shifts, kept_steps, apart in product(
        either,
        either if table.shifts or table.scales else [True],
        range(max(steps + bool(table.scales), 1)),
        either if steps else [True],
    ):
        for spills in _SPILLS if kept_steps < steps - 1 else [0]:
            yield (schedule := Schedule(keeps_selection, keeps_shifts, kept_steps, spills, apart))
            if measures and not keeps_selection and len(table.entries) > 2:
                for bits in _COARSE_BITS if apart else [0]:
                    yield schedule._replace(measures=True, coarse_bits=bits)


@lru_cache(maxsize=1 << 10)
def _selecting(table: Table, coarse_bits: int, *, apart: bool) -> tuple[int, ...]:
    """The ANDs that select the coarse words, the first, the others, and the last two at once."""
    coarse, first, others, _ = words_of(table, coarse_bits, apart=apart)
    columns = coarse, first, others, side_by_side((others, first))
    return tuple(selection_ands(table.starts, column.words) for column in columns)


def bounds(table: Table, schedule: Schedule, budget: Budget, *, zeroed: bool) -> tuple[int, int]:
    """Work wires and Toffolis that its circuit cannot do without."""
    words = words_of(table, schedule.coarse_bits, apart=schedule.constant_apart)
    coarse, first, others, both = _selecting(
        table, schedule.coarse_bits, apart=schedule.constant_apart
    )
    wanted, ands = digits_read(table.steps, table.digits), fewest_ands(table)
    shifting = sum(map(len, swaps(table.digits, table.shifts, wanted)))
    inner, last = (ands, 0) if table.scales else (ands[:-1], sum(ands[-1:]))
    kept = sum(inner[: schedule.kept_steps]) + shifting * schedule.keeps_shifts
    twice = sum(inner) + shifting - kept
    if schedule.measures:
        selecting, written = coarse + both, words.first.bits + words.others.bits
    else:
        times = 1 if schedule.keeps_selection else 2
        selecting, written = times * others + (0 if zeroed else first), 0
    held = kept + others * schedule.keeps_selection + len(words.fields[-1].places)
    held += sum(table.widths[:1]) + len(table.shifts)
    held += sum(table.widths[1 + schedule.kept_steps :])
    return max(held, written), budget.per_kept_and * (selecting + kept) + 2 * twice + last


def best_horner(tables: Iterable[Table], controls: int, budget: Budget, *, zeroed: bool) -> Horner:
    """The cheapest circuit that fits or, if none does, the narrowest."""
    offers = []
    for table in tables:
        for schedule in schedules(table, measures=budget.erase_by_measurement):
            wires, toffolis = bounds(table, schedule, budget, zeroed=zeroed)
            offers.append(((max(wires - budget.wires, 0), toffolis), table, schedule))
    offers.sort(key=lambda offer: offer[0])
    plain, best = budget._replace(erase_by_measurement=False), None
    for bound, table, schedule in offers:
        if best and bound > budget.rank(best)[:2]:
            break
        block = Horner(table, controls, zeroed, plain, schedule)
        best = min(best or block, block, key=budget.rank)
    assert best
    return best
