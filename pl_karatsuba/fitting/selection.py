"""Writes the word of the piece that a position lies in, for one AND a piece."""

from bisect import bisect_left
from contextlib import nullcontext

from ..circuit.block import Block, Layout
from ..circuit.registers import Register


class Select(Block):
    """word ^= that of the position's piece, on (control, position, word), with at most one control.

    The pieces are the leaves of a binary tree on the position's top bits. Each branch to the right
    changes the word from one leftmost leaf's to another's. If ``kept``, undoing it is free.
    """

    starts: tuple[int, ...]
    words: tuple[int, ...]
    sizes: tuple[int, int, int]
    kept: bool

    @property
    def widths(self) -> tuple[int, ...]:
        return self.sizes

    @property
    def label(self) -> str:
        return f"Select from {len(self.starts):,} pieces"

    def lay_out(self, c: Layout, control: Register, position: Register, word: Register) -> None:
        def branch(here: Register, low: int, high: int) -> None:
            if high - low == 1:
                return
            bit = (self.starts[low] ^ self.starts[high - 1]).bit_length() - 1
            middle = bisect_left(self.starts, self.starts[high - 1] >> bit << bit, low, high)
            with nullcontext(c.take(len(here))) if self.kept else c.scratch(len(here)) as own:
                side = own or position[bit : bit + 1]
                c.compute_and(here, position[bit], own)
                c.xor_constant(self.words[low] ^ self.words[middle], word, side[0])
                branch(side, middle, high)
                if middle - low > 1:
                    turn = c.mark()
                    c.cnot(here, own)
                    c.x(() if own else side)
                    with c.undone(turn):
                        branch(side, low, middle)
                if not self.kept:
                    c.uncompute_and(here, position[bit], own)

        c.xor_constant(self.words[0], word, *control)
        branch(control, 0, len(self.starts))
