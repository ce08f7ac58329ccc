"""Checks an operation's gates against Python's integers."""

import random
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import groupby, islice, product, repeat, tee
from math import lcm, prod
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from .circuit.circuit import Circuit
from .circuit.expand import Run, next_outcome
from .circuit.gates import MEASURED_0, RUN_NAMES, make_gate
from .circuit.registers import consecutive
from .circuit.simulate import (
    MisusedAnd,
    first_lane,
    read_lane,
    run_states,
    simulate,
    to_bits,
    to_columns,
)
from .formulas.graph.algebra import is_exactly_known
from .operations import arguments, turns
from .operations.circuit_operation import NamedGate
from .operations.counting import peeled
from .operations.doubts import voice
from .operations.requested import RequestedOperation, unwrapped
from .operations.turning import TurningOperation
from .planning.inputs import State, easily_missed, is_specified, limits, number, sampled
from .planning.kind import LongInt
from .planning.progress import watched
from .planning.request import Request

MOST_EXHAUSTIVE_INPUTS = 1 << 16
_MOST_GATES_READ_BY_LABEL = 200_000  # past this, the same gates run straight from the blocks
_GATES_IN_A_BATCH = 4096
_RANDOM_RUNS, _RANDOM_RUNS_IF_LARGE = 8, 2
_SIGN_FLIPPED = "the state's sign was left flipped, so a repair is missing or wrong"
_FLOAT_ROUNDING = Fraction(1, 1 << 50)  # of a value whose constants are floats


class VerificationError(AssertionError):
    """A circuit gave a wrong result. The message has the input, ready to pass to ``verify``."""


class Verified(NamedTuple):
    """How many inputs passed, and whether those are all there are."""

    inputs: int
    exhaustive: bool


def verify(
    op: Operator,
    samples: int = 64,
    *,
    seed: int = 0,
    inputs: Iterable[Sequence[int]] | None = None,
    gates: Iterable[NamedGate] | None = None,
    outcomes: Iterable[int] | None = None,
) -> Verified:
    """Run an operation's gates on basis states, and compare the results with Python's numbers.

    It checks every register, the work wires and the target of every temporary AND. An approximate
    operation must be within its tolerance, and its controlled and adjoint forms must add the same
    integers. Outside its domain it may add anything, but it must pass every other check. An
    operation that erases by measurement must leave no sign behind, both when all the outcomes are 1
    and for several random sets of outcomes.

    A phase or a rotation must restore every wire, and turn by phi times a value that is within the
    tolerance, or not at all where a control is off.

    It repeats the operation's warnings, for example that its function was only sampled.

    Args:
        op: A template, which may be inside ``qml.adjoint`` and ``qml.ctrl``.
        samples: How many inputs to run within the domain, starting with extreme values and going on
            to random ones. In addition, it runs some inputs outside the domain and those that a
            formula singles out. If there are at most 65,536 inputs, it runs them all instead.
        seed: The seed for the random inputs and outcomes.
        inputs: The inputs to run instead of the samples. Each is a tuple such as ``(x, y, z)``,
            with the bit of each control and then each register as an unsigned integer. For an
            adjoint, give the values that it must end with.
        gates: Gates to check in place of ``op.gates()``, such as an optimised version of them.
        outcomes: The measurement outcomes of a single run to check, as for ``op.gates``. If you
            pass ``gates``, pass the outcomes that they were made for, unless those were all 1.

    Returns:
        A named tuple with the number of ``inputs`` that passed, and whether they were
        ``exhaustive``.

    Raises:
        VerificationError: At the first wrong result.

    Example:
        >>> from pl_karatsuba import FastMultiplier
        >>> verify(FastMultiplier([0, 1], [2, 3], [4, 5, 6]))
        Verified(inputs=128, exhaustive=True)
    """
    operation: Any = unwrapped(op) or _as_turning(op)
    request, circuit = operation.request, operation.circuit
    samples = arguments.integer("samples", samples, 1)
    voice(request.kind.doubts())
    exhaustive = inputs is None and prod(limits(request)) <= MOST_EXHAUSTIVE_INPUTS
    further: list[State] = []
    if inputs is not None:
        states = _given_states(request, inputs)
    elif exhaustive:
        states = list(product(*map(range, limits(request))))
    else:
        rng = random.Random(seed)
        states = list(islice(sampled(request, rng), samples))
        further = list(easily_missed(request, rng))
    each_outcomes = _outcomes(circuit, outcomes, seed, is_one_run=gates is not None)
    if isinstance(operation, _Turning):
        for bits in each_outcomes:
            _check_turning(operation, states + further, gates, bits)
        return Verified(len(states), exhaustive)
    wires = list(dict.fromkeys([*operation.circuit_wires, *operation.wires]))

    def run(bits: Iterator[int]) -> Iterator[Run]:
        if gates is not None:
            return _runs(gates, wires, bits)
        if circuit.size > _MOST_GATES_READ_BY_LABEL:
            return watched(circuit.runs(bits), circuit.size)
        bits, again = tee(bits)
        return _runs(operation.gates(bits), wires, again)

    _check(operation, states + further, wires, map(run, each_outcomes))
    return Verified(len(states), exhaustive)


def _given_states(request: Request, inputs: Iterable[Sequence[int]]) -> list[State]:
    controls = len(request.control_values)
    each_limit = [2] * controls + limits(request)[1:]
    states = []
    for given in inputs:
        values = [arguments.integer("Each input value", value, 0) for value in given]
        if len(values) != len(each_limit):
            raise ValueError(f"Each input needs {len(each_limit)} values, not {len(values)}.")
        for value, limit in zip(values, each_limit, strict=True):
            if value >= limit:
                raise ValueError(f"The input {LongInt(value)!r} must be below {LongInt(limit)!r}.")
        states.append((number(values[:controls]), *values[controls:]))
    if not states:
        raise ValueError("inputs is empty, so nothing would be checked.")
    return states


def _outcomes(
    circuit: Circuit, given: Iterable[int] | None, seed: int, *, is_one_run: bool
) -> list[Iterator[int]]:
    """Those of each run. Random ones expose a wrong repair with a chance of a half each time."""
    if given is not None:
        return [iter(given)]
    if is_one_run or not circuit.measures:
        return [repeat(1)]
    runs = _RANDOM_RUNS if circuit.size <= _MOST_GATES_READ_BY_LABEL else _RANDOM_RUNS_IF_LARGE
    sources = (random.Random(f"{seed} {run}") for run in range(runs))
    return [repeat(1), *(map(source.getrandbits, repeat(1)) for source in sources)]


def _runs(
    gates: Iterable[NamedGate], wires: list[Hashable], outcomes: Iterator[int]
) -> Iterator[Run]:
    index = {label: i for i, label in enumerate(wires)}
    kinds = {name: kind for kind, name in enumerate(RUN_NAMES)}

    def kind(name: str) -> int:
        return MEASURED_0 + next_outcome(outcomes) if name == "MeasureX" else kinds[name]

    stream = iter(gates)
    while batch := list(islice(stream, _GATES_IN_A_BATCH)):
        try:
            yield [make_gate(kind(name), *map(index.__getitem__, on)) for name, on in batch], None
        except KeyError as error:
            raise ValueError(f"{error} is no gate or wire of this operation.") from None


def _failure(op: "RequestedOperation | _Turning", state: State, problem: str) -> VerificationError:
    controls, *values = state
    bits = [controls >> i & 1 for i in range(len(op.request.control_values))]
    given = ", ".join(repr(LongInt(value)) for value in (*bits, *values))
    comma = "," if len(bits) + len(values) == 1 else ""
    return VerificationError(f"{op.label()}: {problem}. To repeat it: inputs=[({given}{comma})]")


def _results(op: RequestedOperation, states: list[State]) -> list[int]:
    """The last register after the plain operation. Where a range is allowed, its gates choose."""
    kind, last = op.request.kind, op.request.kind.operands[-1]
    anything = range(last.modulus)
    allowed = [kind.result(*s[1:]) if is_specified(op.request, s) else anything for s in states]
    exact = [value % last.modulus for value in allowed if not isinstance(value, range)]
    if len(exact) == len(states):
        return exact
    plain = replace(op.request, control_values=(), inverse=False, unitary=False)
    circuit = plain.circuit()
    ends = run_states(
        circuit.runs(), [state[1:] for state in states], plain.widths[1:-1], circuit.block.num_wires
    )
    for state, values, (*_, got) in zip(states, allowed, ends, strict=True):
        span = values if isinstance(values, range) else range(values, values + 1)
        if (got - span.start) % last.modulus >= span.stop - span.start:
            low, high = (LongInt(end % last.modulus) for end in (span.start, span.stop - 1))
            raise _failure(
                op, state, f"{last.noun} ended as {LongInt(got)!r}, not {low!r} to {high!r}"
            )
    return [end[-1] for end in ends]


def _check(
    op: RequestedOperation,
    states: list[State],
    wires: list[Hashable],
    runs: Iterable[Iterable[Run]],
) -> None:
    request = op.request
    active, widths = number(request.control_values), request.widths[:-1]
    results = [
        (*state[:-1], result) if state[0] == active else state
        for state, result in zip(states, _results(op, states), strict=True)
    ]
    clean = [0] * (len(wires) - sum(widths))
    start, expected = (to_columns(rows, widths) + clean for rows in (states, results))
    if request.inverse:
        start, expected = expected, start
    for gates in runs:
        columns = list(start)
        try:
            signs = simulate(gates, columns, len(states))
        except MisusedAnd as error:
            problem = f"{error}, on wire {wires[error.wire]!r}"
            raise _failure(op, states[error.lane], problem) from None
        for lane, problem in _differences(request, wires, columns, expected):
            raise _failure(op, states[lane], problem)
        if signs:
            raise _failure(op, states[first_lane(signs)], _SIGN_FLIPPED)


def _differences(
    request: Request, wires: list[Hashable], columns: list[int], expected: list[int]
) -> Iterator[tuple[int, str]]:
    """For each register or work wire that is wrong, the first such lane and what it holds."""
    widths = request.widths[:-1]
    names = ("the controls", *(operand.noun for operand in request.kind.operands))
    for name, register in zip(names, consecutive(widths), strict=True):
        got, wanted = (side[register.start : register.stop] for side in (columns, expected))
        if got != wanted:
            lane = min(first_lane(a ^ b) for a, b in zip(got, wanted, strict=True) if a != b)
            found, right = (repr(LongInt(read_lane(side, lane))) for side in (got, wanted))
            yield lane, f"{name} ended as {found}, not {right}"
    for wire, column in islice(zip(wires, columns, strict=True), sum(widths), None):
        if column:
            yield first_lane(column), f"work wire {wire!r} was left at 1"


class _Turning(NamedTuple):
    """A phase or a rotation under its controls. Its ``wires`` are in a state's order."""

    name: str
    request: Request
    circuit: Circuit
    steps: list[turns.Step]
    wires: list[Hashable]

    def label(self) -> str:
        return self.name


def _as_turning(op: Operator) -> _Turning:
    with qml.QueuingManager.stop_recording():
        applied = peeled(op)
    if not isinstance(base := applied.base, TurningOperation):
        raise TypeError(f"verify takes one of this package's templates, not {type(op).__name__}.")
    *numbers, work = base.registers
    little_endian = [wire for register in numbers for wire in reversed(register.labels)]
    return _Turning(
        base.name,
        base.request.modified(applied.control_values),
        base.request.circuit(),
        base.steps(applied.controls, applied.spare),
        [*applied.control_wires, *little_endian, *work, *applied.spare],
    )


def _turned(
    op: _Turning, columns: list[int], lanes: int, gates: Iterable[NamedGate], bits: Iterator[int]
) -> tuple[list[Fraction], int]:
    """Runs the gates, and gives the multiple of phi that each lane turns by, and the signs.

    X RY(a) X = RY(-a), so a rotation counts backwards while its wire is flipped.
    """
    listed = [step for step in op.steps if isinstance(step, turns.Turn)]
    index, start = {wire: i for i, wire in enumerate(op.wires)}, list(columns)
    scale, names = lcm(*(s.weight.denominator for s in listed)), {s.name for s in listed}
    totals, signs, remaining = np.zeros(lanes, dtype=object), 0, iter(listed)
    for are_turns, some in groupby(gates, key=lambda gate: gate[0] in names):
        if not are_turns:
            signs ^= simulate(_runs(some, op.wires, bits), columns, lanes)
            continue
        for (name, wires), step in zip(some, remaining, strict=False):
            if name != step.name:
                raise ValueError(f"The gates have {name} where op.angles() is for {step.name}.")
            places, is_rotation = [index[wire] for wire in wires], step.gate == "RY"
            flipped = columns[places[-1]] ^ start[places.pop()] if is_rotation else 0
            *conditions, backwards = to_bits([*(columns[i] for i in places), flipped], lanes)
            times = np.prod(conditions, axis=0, dtype=int) * (1 - 2 * backwards.astype(int))
            totals += times.astype(object) * int(step.weight * scale * (1 if wires else -1))
    return [Fraction(total, scale) for total in totals], signs


def _check_turning(
    op: _Turning, states: list[State], gates: Iterable[NamedGate] | None, bits: Iterator[int]
) -> None:
    request, kind, widths = op.request, turns.kind_of(op.request), op.request.widths[:-1]
    start = to_columns(states, widths) + [0] * (len(op.wires) - sum(widths))
    columns, (bits, again) = list(start), tee(bits)
    stream = turns.gates(op.steps, again) if gates is None else gates
    try:
        values, signs = _turned(op, columns, len(states), stream, bits)
    except MisusedAnd as error:
        raise _failure(
            op, states[error.lane], f"{error}, on wire {op.wires[error.wire]!r}"
        ) from None
    for lane, problem in _differences(request, op.wires, columns, start):
        raise _failure(op, states[lane], problem)
    if signs:
        raise _failure(op, states[first_lane(signs)], _SIGN_FLIPPED)
    true_value, count = cache(kind.true_value), len(kind.goal.formula.inputs)
    rounding = 0 if is_exactly_known(kind.goal.formula.root) else max(map(abs, values))
    rounding *= _FLOAT_ROUNDING
    for state, value in zip(states, values, strict=True):
        is_active = state[0] == number(request.control_values)
        if allowed := true_value(*state[1 : count + 1]) if is_active else (Fraction(0), 0):
            right, tolerance = allowed
            if abs(value - right) > tolerance + (rounding if is_active else 0):
                problem = f"it turned by {float(value)!r} times phi, not {float(right)!r}"
                raise _failure(op, state, problem)
