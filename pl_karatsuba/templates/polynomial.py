"""Any polynomial in any number of registers."""

from collections.abc import Callable, Sequence
from typing import Any

from ..arithmetic.polynomials.evaluation import Evaluation
from ..arithmetic.polynomials.forms import Reading
from ..arithmetic.polynomials.polynomial import Polynomial, trace
from ..operations import arguments
from ..operations.arguments import WiresLike
from ..operations.template import Template
from ..planning.kind import Kind, Operand


def evaluation(
    polynomial: Polynomial,
    input_bits: dict[str, int],
    output_bits: int,
    *,
    mod: Any,
    output_wires_zeroed: Any,
    temporary_and: Any,
    signed: Any,
    fraction_bits: Any,
    tolerance: Any,
) -> Evaluation:
    """The kind for the checked widths of named inputs, and a template's other arguments."""
    points = arguments.points(fraction_bits, len(input_bits) + 1)
    zeroed = arguments.flag("output_wires_zeroed", output_wires_zeroed)
    return Evaluation(
        polynomial,
        names=tuple(input_bits),
        readings=tuple(map(Reading, input_bits.values(), arguments.signs(signed, len(input_bits)))),
        output=Operand("output", output_bits, arguments.modulus(mod, output_bits), zeroed),
        points=points,
        last_places=arguments.last_places(tolerance, points[-1]),
        temporary_and=arguments.flag("temporary_and", temporary_and),
    )


class FastPoly(Template):
    r"""Adds a polynomial in any number of registers: :math:`z \to z + p(x_1, \ldots, x_k)`.

    It replaces ``qml.OutPoly``, and covers adding a register or a constant and multiplying by a
    constant. All terms go on one bit heap where that is cheapest. An exact polynomial runs on any
    number of work wires, or from two if ``mod`` is no power of two; rounding needs a few.

    Args:
        polynomial_function: takes a number for each input, and uses ``+``, ``-``, ``*``, whole
            powers and division by a number. It is called once, and only the polynomial is kept.
        input_registers: the wires of each input, most significant bit first.
        output_wires: the register added to, which must start below ``mod``.
        mod: the modulus of the output's integer; ``2 ** len(output_wires)`` by default.
        work_wires: wires that start and end at :math:`|0\rangle`.
        output_wires_zeroed: the caller's promise that z = 0, for a cheaper circuit.
        temporary_and: if False, use only X, CNOT and Toffoli, and plan for that cost.
        signed: whether the inputs are in two's complement: one bool for all, or one for each.
        fraction_bits: a register stands for its integer / ``2 ** fraction_bits``: one number for
            all registers, or one for each, the output last.
        tolerance: the most that the value added may differ from the true one, in real units. By
            default, less than one last place of the output; half a place rounds to nearest.

    Estimate:
        ``estimate(polynomial_function, input_bits, output_bits)``, by default into an output that
        holds every sum of the terms, on 8 work wires for each bit of the widest input or of half
        the output, or 16 with a ``mod`` that is no power of two.

    >>> op = FastPoly(lambda x, y: x**2 - 3 * y + 1, [[0, 1, 2], [3, 4]], range(5, 11))
    >>> op.evaluate(5, 3, 0)
    (5, 3, 17)
    """

    def __init__(
        self,
        polynomial_function: Callable[..., Any],
        input_registers: Sequence[WiresLike],
        output_wires: WiresLike,
        mod: int | None = None,
        work_wires: WiresLike = (),
        output_wires_zeroed: bool = False,
        *,
        temporary_and: bool = True,
        signed: bool | Sequence[bool] = False,
        fraction_bits: int | Sequence[int] = 0,
        tolerance: float | None = None,
    ) -> None:
        super().__init__(
            polynomial_function=polynomial_function,
            input_registers=input_registers,
            output_wires=output_wires,
            mod=mod,
            work_wires=work_wires,
            output_wires_zeroed=output_wires_zeroed,
            temporary_and=temporary_and,
            signed=signed,
            fraction_bits=fraction_bits,
            tolerance=tolerance,
        )

    @staticmethod
    def _kind(
        polynomial_function: Callable[..., Any],
        input_bits: Sequence[int],
        output_bits: int | None = None,
        **options: Any,
    ) -> Kind:
        if not arguments.is_list(input_bits):
            raise TypeError("input_bits must be a list, with a width for each input.")
        named = {f"x{i + 1}": arguments.width("input_bits", n) for i, n in enumerate(input_bits)}
        polynomial = trace(polynomial_function, len(named))
        if output_bits is None:
            output_bits = evaluation(
                polynomial, named, arguments.MOST_OUTPUT_BITS, **options
            ).bits_needed
        return evaluation(polynomial, named, arguments.width("output_bits", output_bits), **options)
