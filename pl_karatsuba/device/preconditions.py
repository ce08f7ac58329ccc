"""Checks on the states that a template or a temporary AND is applied to."""

from collections.abc import Hashable, Iterable, Sequence
from importlib import import_module

import numpy as np
import pennylane as qml

from . import amplitudes as amp
from .columns import lane_bits
from .state import SparseState

NEGLIGIBLE_PROBABILITY = 1e-10  # above the rounding error of single precision


class PreconditionError(qml.exceptions.DeviceError):
    """An operation met a state that its definition excludes."""


def forbid(state: SparseState, bad_lanes: int, message: str) -> None:
    """Raise unless the states in ``bad_lanes`` have a negligible probability."""
    if not bad_lanes:
        return

    def check(amplitudes: amp.Array) -> None:
        if np.sum(np.abs(amplitudes) ** 2) > NEGLIGIBLE_PROBABILITY:
            raise PreconditionError(message)

    if bad_lanes.bit_count() == state.lanes:
        raise PreconditionError(message)
    bad = state.amplitudes.value[np.flatnonzero(lane_bits(bad_lanes, state.lanes))]
    if (known := amp.known(bad)) is not None:
        check(known)
    elif qml.math.get_interface(bad) == "jax":
        import_module("jax").debug.callback(check, bad)  # the values exist only once it runs


def require_zero(state: SparseState, wires: Iterable[tuple[Hashable, int]], message: str) -> None:
    """Each (label, column) must be 0. ``message`` has a {} for the label."""
    for label, column in wires:
        if column:
            forbid(state, column, message.replace("{}", repr(label)))


def require_below(
    state: SparseState, wires: Sequence[tuple[Hashable, int]], bound: int, message: str
) -> None:
    """The number on the (label, column) pairs, most significant first, must be below ``bound``."""
    tied = state.where(())  # the lanes that agree with bound - 1 so far
    for (label, column), digit in zip(wires, f"{bound - 1:0{len(wires)}b}", strict=True):
        if digit == "0":
            require_zero(state, [(label, tied & column)], message)
        tied &= column if digit == "1" else ~column
