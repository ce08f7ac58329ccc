"""The templates with the fewest Toffolis that fit the work wires given."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

from ..arithmetic.polynomials.polynomial import Polynomial
from ..arithmetic.products.method import FastMethod
from ..arithmetic.shallow.shallowest import shallowest
from ..operations import arguments
from ..operations.arguments import WiresLike
from ..operations.template import Template
from ..planning.kind import Kind
from .paper import multiplication
from .polynomial import evaluation


def _fast(
    widths: list[Any],
    *,
    temporary_and: Any,
    signed: Any,
    fraction_bits: Any,
    tolerance: Any,
    minimize: Any,
    erase_by_measurement: Any,
    **options: Any,
) -> Kind:
    """An exact product of like factors has a kind of its own; any other is a polynomial."""
    signs = arguments.signs(signed, len(widths) - 1)
    measures = arguments.flag("erase_by_measurement", erase_by_measurement)
    method = FastMethod(arguments.flag("temporary_and", temporary_and), signs, measures)
    exact = replace(multiplication(widths, method, **options), signed=any(signs))
    if exact.signed and exact.reduces:
        raise ValueError("signed=True needs a mod that is a power of two; FastPoly takes any.")
    general = evaluation(
        Polynomial((((0, len(signs) - 1), Fraction(1)),)),
        {operand.name: operand.bits for operand in exact.operands[:-1]},
        exact.shape.z_bits,
        temporary_and=temporary_and,
        signed=signed,
        fraction_bits=fraction_bits,
        tolerance=tolerance,
        erase_by_measurement=measures,
        **options,
    )
    is_aligned = general.points[0] + general.points[-2] == general.points[-1]
    is_exact = is_aligned and signs[0] == signs[-1] and (general.last_places or 0) < 1
    cheapest = exact if is_exact else general
    if arguments.choice("minimize", minimize, ("toffolis", "depth")) == "depth":
        return shallowest(cheapest, general)
    return cheapest


class FastMultiplier(Template):
    r"""The cheapest product that fits: :math:`|x, y, z\rangle \to |x, y, z + xy\rangle`.

    It replaces ``qml.OutMultiplier``. One more work wire never costs more Toffolis, and
    ``op.plan()`` shows what was chosen. An exact product runs on any number of work wires, or from
    two if ``mod`` is no power of two; rounding needs a few.

    Args:
        x_wires: the first factor, most significant bit first.
        y_wires: the second factor.
        output_wires: the register added to, which must start below ``mod``.
        mod: the modulus; ``2 ** len(output_wires)`` by default.
        work_wires: wires that start and end at :math:`|0\rangle`.
        output_wires_zeroed: the caller's promise that z = 0, for a cheaper circuit.
        temporary_and: if False, use only X, CNOT and Toffoli, and plan for that cost.
        signed: whether the factors are in two's complement: one bool for both, or one for each.
        fraction_bits: a register stands for its integer / ``2 ** fraction_bits``: one number for
            all registers, or one for each, the output last.
        tolerance: the most that the value added may differ from the true one, in real units. By
            default, less than one last place of the output; half a place rounds to nearest.
        minimize: ``"toffolis"``, or ``"depth"`` for the least ``toffoli_depth`` that fits.
        erase_by_measurement: if True, a ``mod``'s tables may be erased by mid-circuit measurements.

    Estimate:
        ``estimate(x_bits, y_bits=x_bits, output_bits=x_bits + y_bits)``, by default on 8 work
        wires for each bit of the wider factor, or 16 with a ``mod`` that is no power of two.

    >>> FastMultiplier.estimate(16, num_work_wires=33, output_wires_zeroed=True).toffoli
    303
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
        temporary_and: bool = True,
        signed: bool | Sequence[bool] = False,
        fraction_bits: int | Sequence[int] = 0,
        tolerance: float | None = None,
        minimize: str = "toffolis",
        erase_by_measurement: bool = False,
    ) -> None:
        super().__init__(
            x_wires=x_wires,
            y_wires=y_wires,
            output_wires=output_wires,
            mod=mod,
            work_wires=work_wires,
            output_wires_zeroed=output_wires_zeroed,
            temporary_and=temporary_and,
            signed=signed,
            fraction_bits=fraction_bits,
            tolerance=tolerance,
            minimize=minimize,
            erase_by_measurement=erase_by_measurement,
        )

    @staticmethod
    def _kind(
        x_bits: int, y_bits: int | None = None, output_bits: int | None = None, **options: Any
    ) -> Kind:
        return _fast([x_bits, y_bits, output_bits], **options)


class FastSquare(Template):
    r"""The cheapest square that fits: :math:`|x, z\rangle \to |x, z + x^2\rangle`.

    Any number of work wires works. Given 2n, it takes half to two thirds of the Toffolis of a
    product.

    Args:
        x_wires: the number squared, most significant bit first.
        output_wires: the register added to, which must start below ``mod``.
        work_wires: wires that start and end at :math:`|0\rangle`.
        output_wires_zeroed: the caller's promise that z = 0, for a cheaper circuit.
        temporary_and: if False, use only X, CNOT and Toffoli, and plan for that cost.
        signed: whether x is in two's complement.
        fraction_bits: a register stands for its integer / ``2 ** fraction_bits``: one number for
            all registers, or one for each, the output last.
        tolerance: the most that the value added may differ from the true one, in real units. By
            default, less than one last place of the output; half a place rounds to nearest.
        minimize: ``"toffolis"``, or ``"depth"`` for the least ``toffoli_depth`` that fits.
        mod: the modulus; ``2 ** len(output_wires)`` by default.
        erase_by_measurement: if True, a ``mod``'s tables may be erased by mid-circuit measurements.

    Estimate:
        ``estimate(x_bits, output_bits=2 * x_bits)``, with ``FastMultiplier``'s work wires.

    >>> FastSquare.estimate(64, output_wires_zeroed=True).toffoli < 0.6 * 64**2
    True
    """

    def __init__(
        self,
        x_wires: WiresLike,
        output_wires: WiresLike,
        work_wires: WiresLike = (),
        output_wires_zeroed: bool = False,
        *,
        temporary_and: bool = True,
        signed: bool | Sequence[bool] = False,
        fraction_bits: int | Sequence[int] = 0,
        tolerance: float | None = None,
        minimize: str = "toffolis",
        mod: int | None = None,
        erase_by_measurement: bool = False,
    ) -> None:
        super().__init__(
            x_wires=x_wires,
            output_wires=output_wires,
            work_wires=work_wires,
            output_wires_zeroed=output_wires_zeroed,
            temporary_and=temporary_and,
            signed=signed,
            fraction_bits=fraction_bits,
            tolerance=tolerance,
            minimize=minimize,
            mod=mod,
            erase_by_measurement=erase_by_measurement,
        )

    @staticmethod
    def _kind(x_bits: int, output_bits: int | None = None, **options: Any) -> Kind:
        return _fast([x_bits, output_bits], **options)
