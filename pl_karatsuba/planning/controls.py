"""The AND of many controls, computed once for all the gates that they switch."""

from ..circuit.block import Block, Layout
from ..circuit.registers import Register


class Gathered(Block):
    """``inner`` under one or two wires whose AND is that of all the controls.

    On n - 1 work wires, n controls become one by n - 1 ANDs. On one work wire they become two, and
    on two work wires one, by about 2n Toffolis with their undoing.
    """

    controls: int
    work_wires: int
    inner: Block
    is_wrapper = True

    @property
    def widths(self) -> tuple[int, ...]:
        return self.controls, *self.inner.widths[1:]

    def lay_out(self, c: Layout, controls: Register, *registers: Register) -> None:
        mark = c.mark()
        wires = list(controls) if self.work_wires == self.controls - 1 else _two(c, controls)
        while len(wires) > self.inner.widths[0]:  # a balanced tree
            pairs = len(wires) // 2
            ands = c.take(pairs)
            c.compute_and(wires[:pairs], wires[pairs : 2 * pairs], ands)
            wires = [*wires[2 * pairs :], *ands]
        with c.computed(mark):
            c.call(self.inner, wires, *registers)


def ways_to_gather(controls: int) -> list[tuple[int, int]]:
    """Each as (the work wires held, the controls left), for two controls or more."""
    return list(dict.fromkeys([(controls - 1, 1), *([(2, 1), (1, 2)] if controls > 2 else [])]))


def _two(c: Layout, controls: Register) -> list[int]:
    """Two wires whose AND is that of three or more, on one work wire.

    Where the AND of a pair is 1, both its wires are known to be 1, so they can serve as work wires
    for the controls after them; elsewhere their contents do not matter. These are the conditionally
    clean ancillas of Khattar and Gidney, arXiv:2407.17966.
    """

    def overwrite(first: int, second: int, one: int) -> int:
        c.x(one)
        c.toffoli(first, second, one)
        return one

    (head,) = c.take(1)
    c.compute_and(controls[0], controls[1], head)
    starts = range(2, len(controls) - 1, 2)
    ands = [overwrite(controls[i], controls[i + 1], controls[i - 1]) for i in starts]
    tail = controls[-1] if len(controls) % 2 else ands.pop()
    for pair in reversed(range(len(ands))):
        tail = overwrite(ands[pair], tail, controls[2 * pair])
    return [head, tail]
