"""Finds the tables worth building for a function, whatever the work wires."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache, partial
from itertools import islice, product
from math import frexp, inf

from ..planning.progress import Progress
from .pieces import MOST_PIECES, Fitter, Fold, Piece, TooManyPieces, fitters
from .table import Table, swaps, tabulated
from .target import NoFit, Target

MOST_DEGREE = 7
_MOST_CURVED_PIECES = 1 << 12
_FIT_SHARES = (0.25, 0.45, 0.65, 0.8)  # of the error, beyond the last rounding's half a place
_HALVINGS = 4  # limits tried on the size of a piece and on its slope, each half the last
_WORTH_BUILDING = 1.3  # times the least rough cost
_FEW_INPUTS = 1 << 11  # up to here a plain table is offered however dear, for its few wires


@lru_cache(maxsize=1 << 8)
def _rough_costs(table: Table) -> tuple[float, ...]:
    """Toffolis with everything kept, with nothing kept, and with the constants apart as well."""
    terms = [len(step.terms(table.digits)) for step in table.steps]
    wanted = max((step.levels for step in table.steps), default=0)
    shifting = sum(
        len(swaps(table.digits, shift, wanted + sum(table.shifts[index + 1 :])))
        for index, shift in enumerate(table.shifts)
    )
    pieces = len(table.entries)
    kept = pieces + shifting + sum(terms) + table.task.output_bits - table.place
    unkept = 2 * kept + sum(terms[:-1])
    return kept, unkept, unkept + sum(terms) + (pieces if table.steps else 0)


def _slope(piece: Piece) -> float:
    return sum(map(abs, piece.coefficients[1:]))


def _fits(piece: Piece, error: float, bits: float = inf, slope: float = inf) -> bool:
    is_constant = len(piece.coefficients) == 1
    return piece.error <= error and (is_constant or (piece.bits <= bits and _slope(piece) < slope))


def _tables(fitter: Fitter, degree: int, most: int) -> Iterator[Table]:
    """It raises ``TooManyPieces`` once the next would have more than ``most``."""
    task = fitter.target.task
    if not degree:

        def rounds(piece: Piece) -> bool:
            (value,) = piece.coefficients
            return piece.error + abs(value - round(value)) <= task.last_places

        fitter.check_jumps(most)
        yield tabulated(task, fitter.fold, fitter.pieces(0, rounds, most))
        return
    for share in reversed(_FIT_SHARES):
        error = share * (task.last_places - 0.5)
        loosest = fitter.pieces(degree, partial(_fits, error=error), most)
        curved = [piece for piece in loosest if len(piece.coefficients) > 1]
        if not curved:
            continue
        bits = max(piece.bits for piece in curved)
        exponent = frexp(max(map(_slope, curved)) + task.last_places)[1]
        seen = set()
        for smaller, flatter in product(range(_HALVINGS), repeat=2):
            slope = 2.0 ** (exponent - flatter) - task.last_places
            try:
                limits = partial(_fits, error=error, bits=bits - smaller, slope=slope)
                pieces = tuple(fitter.pieces(degree, limits, min(most, 2 * len(loosest) + 64)))
            except TooManyPieces:
                continue
            if pieces not in seen:
                seen.add(pieces)
                yield tabulated(task, fitter.fold, pieces)


def _is_worth_building(table: Table, others: Iterable[Table]) -> bool:
    least = map(min, zip(*map(_rough_costs, others), strict=True))
    is_near = any(
        cost <= _WORTH_BUILDING * best
        for cost, best in zip(_rough_costs(table), least, strict=True)
    )
    return is_near or not table.steps


def _first_tries(target: Target, ceiling: float) -> Iterator[tuple[Table, Iterator[Table]]]:
    """A table for each fold and degree that has one, with the other tables of both."""
    task, stuck, least = target.task, target.task.first, inf
    degrees = range(MOST_DEGREE if task.last_places > 0.5 else 0, -1, -1)
    rounds = list(product(fitters(target), degrees))
    hopeless = set()  # the folds at which a degree has failed, as every lower one then will
    with Progress(len(rounds), "fits") as progress:
        for fitter, degree in rounds:
            if degree and fitter.fold in hopeless:
                progress.advance()
                continue
            # Each piece after the second takes an AND.
            most = int(min(_MOST_CURVED_PIECES if degree else MOST_PIECES, ceiling + 2))
            if degree or len(target.grid) > _FEW_INPUTS:
                most = int(min(most, _WORTH_BUILDING * least))
            tables = (t for t in _tables(fitter, degree, most) if t.place < task.output_bits)
            try:
                for first in islice(tables, 1):
                    least = min(least, _rough_costs(first)[0])
                    yield first, tables
            except TooManyPieces as error:
                (stuck,) = error.args
                hopeless.add(fitter.fold)
            progress.advance()
    if least == inf:
        raise NoFit(
            f"The tolerance cannot be met: the table has too many pieces by {task.named(stuck)}. "
            "Give a larger tolerance or a smaller domain."
        )


def shortlist(target: Target, ceiling: float) -> tuple[Table, ...]:
    """For each fold and degree, the tables that are best with many work wires or with few."""
    task = target.task
    if task.last_places >= 1 << task.output_bits - 1:  # the output wraps within the tolerance
        return (tabulated(task, Fold.NONE, [Piece(0, task.x_bits, (0.0,), 0.0)]),)
    tries, found = dict(_first_tries(target, ceiling)), []
    promising = [first for first in tries if _is_worth_building(first, tries)]
    with Progress(len(promising), "degrees") as progress:
        for first in promising:
            tables = [first]
            with suppress(TooManyPieces):
                tables.extend(tries[first])
            found += [
                tables[costs.index(min(costs))]
                for costs in zip(*map(_rough_costs, tables), strict=True)
            ]
            progress.advance()
    return tuple(table for table in dict.fromkeys(found) if _is_worth_building(table, found))
