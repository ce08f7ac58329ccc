"""Any real function of a register."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from math import ceil, floor, inf
from typing import Any

from ..fitting.approximation import Approximation
from ..fitting.table import Table
from ..fitting.target import MOST_INPUT_BITS, Task
from ..formulas.sampling import sampled
from ..operations import arguments
from ..operations.arguments import WiresLike
from ..operations.template import Template
from ..planning.kind import Kind

_UNDER_ONE_PLACE = 1 - 2**-10  # so that a value which floats only just miss is still exact
_MOST_SCALE_BITS = 512  # of fraction bits and tolerances, well inside the range of a double


def _domain(domain: Any, bits: int, point: int, *, signed: bool) -> tuple[int, int]:
    """The indices of the first and last inputs in the domain."""
    if domain is None:
        domain = -inf, inf
    if not arguments.is_list(domain) or len(domain) != 2:
        raise TypeError(f"domain must be a pair (low, high), not {domain!r}.")
    zero, scale, (low, high) = 1 << bits - 1 if signed else 0, Fraction(2) ** point, domain
    first, last = 0, (1 << bits) - 1
    if low != -inf:
        first = max(first, ceil(arguments.real("domain", low) * scale) + zero)
    if high != inf:
        last = min(last, floor(arguments.real("domain", high) * scale) + zero)
    if first > last:
        raise ValueError(f"domain ({low}, {high}) holds no value that x can take.")
    return first, last


class FastFunction(Template):
    r"""Adds a real function, within a tolerance: :math:`|x, z\rangle \to |x, z + f(x)\rangle`.

    It fits polynomial pieces to the function, and picks their number, their degree and every inner
    width for the work wires given. The tolerance is checked on the gates: for every input of a
    domain of up to 2^22, and on samples above that. Only the table is kept in a pickle.

    Args:
        function: maps a float to a float, or a NumPy array to one.
        x_wires: the input, most significant bit first; at most 64 wires.
        output_wires: the register added to, which wraps.
        work_wires: wires that start and end at :math:`|0\rangle`. Other numbers of them may give
            other values within the tolerance, so undo it with ``qml.adjoint`` of the same template.
        output_wires_zeroed: the caller's promise that z = 0, for a cheaper circuit.
        domain: ``(low, high)``, inclusive, in real units; by default, all that x can hold. Outside
            it the value is unspecified, and the work wires still come back clean.
        temporary_and: if False, use only X, CNOT and Toffoli, and plan for that cost.
        signed: whether x is in two's complement.
        fraction_bits: a register stands for its integer / ``2 ** fraction_bits``: one number for
            both registers, or one for each, the output last.
        tolerance: the most that the value added may differ from the true one, in real units. By
            default, less than one last place of the output; half a place rounds to nearest.

    Estimate:
        ``estimate(function, x_bits, output_bits)``, by default on 8 work wires for each bit of the
        wider register.

    >>> import math
    >>> root = FastFunction(math.sqrt, range(8), range(8, 16), range(16, 80), fraction_bits=(0, 4))
    >>> root.evaluate(144, 0)[1] / 2**4
    12.0
    """

    def __init__(
        self,
        function: Callable[[Any], Any],
        x_wires: WiresLike,
        output_wires: WiresLike,
        work_wires: WiresLike = (),
        output_wires_zeroed: bool = False,
        *,
        domain: tuple[float, float] | None = None,
        temporary_and: bool = True,
        signed: bool | Sequence[bool] = False,
        fraction_bits: int | Sequence[int] = 0,
        tolerance: float | None = None,
    ) -> None:
        super().__init__(
            function=function,
            x_wires=x_wires,
            output_wires=output_wires,
            work_wires=work_wires,
            output_wires_zeroed=output_wires_zeroed,
            domain=domain,
            temporary_and=temporary_and,
            signed=signed,
            fraction_bits=fraction_bits,
            tolerance=tolerance,
        )

    @staticmethod
    def _kind(
        function: Any,
        x_bits: int,
        output_bits: int,
        *,
        output_wires_zeroed: Any,
        domain: Any,
        temporary_and: Any,
        signed: Any,
        fraction_bits: Any,
        tolerance: Any,
    ) -> Kind:
        bits = arguments.integer("The width of x", x_bits, 1, MOST_INPUT_BITS)
        (is_signed,), points = (
            arguments.signs(signed, 1),
            arguments.points(fraction_bits, 2, _MOST_SCALE_BITS),
        )
        places = arguments.last_places(tolerance, points[1]) or _UNDER_ONE_PLACE
        task = Task(
            bits,
            arguments.width("output_bits", output_bits),
            is_signed,
            points,
            *_domain(domain, bits, points[0], signed=is_signed),
            float(min(places, 2**_MOST_SCALE_BITS)),
        )
        flags = {
            "zeroed": arguments.flag("output_wires_zeroed", output_wires_zeroed),
            "temporary_and": arguments.flag("temporary_and", temporary_and),
        }
        if isinstance(function, Table):  # from a copy or a pickle
            if function.task != task:
                raise ValueError(
                    "This table was fitted for other widths, points, domain or tolerance."
                )
            return Approximation(function, flags["zeroed"], flags["temporary_and"])
        if not callable(function):
            raise TypeError(f"function must be callable, not {type(function).__name__}.")
        return Approximation.of(sampled(function, task), **flags)
