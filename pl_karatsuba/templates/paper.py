"""The circuits of Parent, Roetteler and Mosca, arXiv:1706.03419."""

from typing import Any, cast

from ..arithmetic.adders.addition import Addition
from ..arithmetic.multiplication import Multiplication
from ..arithmetic.paper.methods import KaratsubaMethod, SchoolbookMethod
from ..arithmetic.paper.schedule import schedule
from ..arithmetic.paper.tree import TreeOptions
from ..arithmetic.shape import Method, Shape, trimmed
from ..operations import arguments
from ..operations.arguments import WiresLike
from ..operations.template import Template
from ..pebbling.game import Strategy
from ..planning.kind import Kind


def multiplication(
    widths: list[Any], method: Method, *, output_wires_zeroed: Any, mod: Any = None
) -> Multiplication:
    """The kind for the widths of x, of y if there is one, and of the output."""
    x_bits = arguments.width("x_bits", widths[0])
    factor_bits = (x_bits, *(arguments.width("y_bits", bits, x_bits) for bits in widths[1:-1]))
    output_bits = arguments.width("output_bits", widths[-1], x_bits + factor_bits[-1])
    zeroed = arguments.flag("output_wires_zeroed", output_wires_zeroed)
    return Multiplication(
        Shape(factor_bits, output_bits, zeroed), method, arguments.modulus(mod, output_bits)
    )


class CuccaroAdder(Template):
    r"""Adds in place: :math:`|x, z\rangle \to |x, z + x \bmod 2^k\rangle` for k output wires.

    With one more output wire than x has, it takes 2n Toffolis, or 3n + 1 under ``qml.ctrl``.
    ``qml.adjoint`` subtracts, which leaves z < x on that extra wire.

    Args:
        x_wires: the addend, most significant bit first.
        output_wires: the register added to.
        work_wires: one wire that starts and ends at :math:`|0\rangle`.

    Estimate:
        ``estimate(x_bits, output_bits=x_bits + 1)``.

    >>> CuccaroAdder([0, 1, 2], [3, 4, 5, 6], work_wires=[7]).cost().toffoli
    6
    """

    def __init__(
        self, x_wires: WiresLike, output_wires: WiresLike, work_wires: WiresLike = ()
    ) -> None:
        super().__init__(x_wires=x_wires, output_wires=output_wires, work_wires=work_wires)

    @staticmethod
    def _kind(x_bits: int, output_bits: int | None = None) -> Kind:
        bits = arguments.width("x_bits", x_bits)
        return Addition(bits, arguments.width("output_bits", output_bits, bits + 1))


class SchoolbookMultiplier(Template):
    r"""Multiplies by controlled additions: :math:`|x, y, z\rangle \to |x, y, z + xy\rangle`.

    It needs one work wire, or about six a bit if ``mod`` is not a power of two.

    Args:
        x_wires: the first factor, most significant bit first.
        y_wires: the second factor.
        output_wires: the register added to, which must start below ``mod``.
        mod: the modulus; ``2 ** len(output_wires)`` by default.
        work_wires: wires that start and end at :math:`|0\rangle`.
        output_wires_zeroed: the caller's promise that z = 0, for a cheaper circuit.

    Estimate:
        ``estimate(x_bits, y_bits=x_bits, output_bits=x_bits + y_bits)``, on the wires it needs.

    >>> SchoolbookMultiplier.estimate(2, output_wires_zeroed=True).toffoli
    9
    """

    def __init__(
        self,
        x_wires: WiresLike,
        y_wires: WiresLike,
        output_wires: WiresLike,
        mod: int | None = None,
        work_wires: WiresLike = (),
        output_wires_zeroed: bool = False,
    ) -> None:
        super().__init__(
            x_wires=x_wires,
            y_wires=y_wires,
            output_wires=output_wires,
            mod=mod,
            work_wires=work_wires,
            output_wires_zeroed=output_wires_zeroed,
        )

    @staticmethod
    def _kind(
        x_bits: int, y_bits: int | None = None, output_bits: int | None = None, **options: Any
    ) -> Kind:
        return multiplication([x_bits, y_bits, output_bits], SchoolbookMethod(), **options)


class KaratsubaMultiplier(Template):
    r"""The pebbled Karatsuba multiplier: :math:`|x, y, z\rangle \to |x, y, z + xy\rangle`.

    This is the paper's circuit, for studying it; ``FastMultiplier`` is cheaper. With its defaults
    it takes more Toffolis and qubits than ``SchoolbookMultiplier`` from 20 bits to past 256, and
    fewer Toffolis at 320; into a zeroed output, more to past 1,024 and fewer at 2,048. The work
    wires it needs follow from the keywords: see ``estimate``.

    Args:
        x_wires: the first factor, most significant bit first.
        y_wires: the second factor.
        output_wires: the register added to, which must start below ``mod``.
        mod: the modulus; ``2 ** len(output_wires)`` by default.
        work_wires: wires that start and end at :math:`|0\rangle`.
        output_wires_zeroed: the caller's promise that z = 0, for a cheaper circuit.
        cutoff: products of at most this many bits are schoolbook. By default it splits wherever
            that makes one pass through the tree cheaper; cleaning up then takes two to four passes.
            With 1, it splits as far as splitting shrinks, and at least once.
        splits: ``"even"`` halves each product; ``"adaptive"`` picks the cheapest of the 12 splits
            from the even one up, wherever the factors have one width.
        pebbling: ``"pebbled"`` cleans each subtree at the cut as soon as it is computed;
            ``"bennett"`` keeps all garbage until the end, for half the Toffolis.
        cut_level: how many levels below the root to cut. By default, where it takes fewest wires.
        parallel: whether the three sub-products of each node below the cut get wires of their own,
            and overlap in depth.

    Estimate:
        ``estimate(x_bits, y_bits=x_bits, output_bits=x_bits + y_bits)``, on the wires it needs.

    >>> KaratsubaMultiplier.estimate(400, pebbling="bennett").toffoli < 422_000
    True
    """

    def __init__(
        self,
        x_wires: WiresLike,
        y_wires: WiresLike,
        output_wires: WiresLike,
        mod: int | None = None,
        work_wires: WiresLike = (),
        output_wires_zeroed: bool = False,
        *,
        cutoff: int | None = None,
        splits: str = "adaptive",
        pebbling: str = "pebbled",
        cut_level: int | None = None,
        parallel: bool = False,
    ) -> None:
        super().__init__(
            x_wires=x_wires,
            y_wires=y_wires,
            output_wires=output_wires,
            mod=mod,
            work_wires=work_wires,
            output_wires_zeroed=output_wires_zeroed,
            cutoff=cutoff,
            splits=splits,
            pebbling=pebbling,
            cut_level=cut_level,
            parallel=parallel,
        )

    @staticmethod
    def _kind(
        x_bits: int,
        y_bits: int | None = None,
        output_bits: int | None = None,
        *,
        cutoff: Any,
        splits: Any,
        pebbling: Any,
        cut_level: Any,
        parallel: Any,
        **options: Any,
    ) -> Kind:
        tree = TreeOptions(
            cutoff=None if cutoff is None else arguments.integer("cutoff", cutoff, 1),
            adaptive=arguments.choice("splits", splits, ("adaptive", "even")) == "adaptive",
            parallel=arguments.flag("parallel", parallel),
        )
        level = None if cut_level is None else arguments.integer("cut_level", cut_level, 0)
        if arguments.choice("pebbling", pebbling, ("pebbled", "bennett")) == "bennett":
            if level:
                raise ValueError(
                    'cut_level needs pebbling="pebbled": Bennett\'s schedule has no cut.'
                )
            level = 0
        return multiplication(
            [x_bits, y_bits, output_bits], KaratsubaMethod(tree, level), **options
        )

    def strategy(self) -> Strategy:
        """The schedule as a pebble game on the recursion tree, weighted by the wires held."""
        kind = cast(Multiplication, self.request.kind)
        if kind.reduces:
            raise ValueError("With a mod that is no power of two there are three recursion trees.")
        *factors, z = (range(operand.used_bits) for operand in kind.operands)
        shape, _ = trimmed(factors, z, zeroed=kind.shape.zeroed)
        return schedule(kind.method(shape, kind.budget(0)))
