"""The five gates that every circuit is made of, and their tally."""

from typing import NamedTuple

X, CNOT, TOFFOLI, AND, UNAND = range(5)
NAMES = ("PauliX", "CNOT", "Toffoli", "TemporaryAND", "Adjoint(TemporaryAND)")
ARITY = (1, 2, 3, 3, 3)
INVERSE = (X, CNOT, TOFFOLI, UNAND, AND)
WITHOUT_ANDS = (X, CNOT, TOFFOLI, TOFFOLI, TOFFOLI)

# (kind, control, control, target). A gate on fewer wires repeats its first one.
Gate = tuple[int, int, int, int]


def make_gate(kind: int, *wires: int) -> Gate:
    """The gate of this kind on ``wires``, target last."""
    return kind, wires[0], wires[len(wires) // 3], wires[-1]


class Tally(NamedTuple):
    """How many gates of each kind, indexed by kind."""

    x: int = 0
    cnot: int = 0
    toffoli: int = 0
    and_compute: int = 0
    and_uncompute: int = 0

    def renamed(self, kinds: tuple[int, ...]) -> "Tally":
        """The tally once every gate of kind k is replaced by one of ``kinds[k]``."""
        counts = [0] * len(self)
        for kind, count in zip(kinds, self, strict=True):
            counts[kind] += count
        return Tally(*counts)
