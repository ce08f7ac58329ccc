"""The templates that multiply a register in place, by a constant or by a power of one."""

from math import gcd
from typing import Any

from ..arithmetic.modular.kinds import ConstantMultiplication, Exponentiation
from ..operations import arguments
from ..operations.arguments import WiresLike
from ..operations.template import Template
from ..planning.kind import Kind, LongInt


def _invertible(name: str, value: Any, modulus: int) -> LongInt:
    """``value`` reduced, or an error that names the factor it shares with the modulus."""
    residue = arguments.integer(name, value) % modulus
    if (common := gcd(residue, modulus)) > 1:
        raise ValueError(
            f"{name} has no inverse modulo mod: {LongInt(value)!r} and {LongInt(modulus)!r} have "
            f"the common factor {LongInt(common)!r}."
        )
    return LongInt(residue)


class ConstantMultiplier(Template):
    r"""Multiplies by a constant in place: :math:`|x\rangle \to |kx \bmod N\rangle`.

    It replaces ``qml.Multiplier``. It needs n + 2 work wires for an n-bit ``mod``, or one for a
    power of two, and one more never costs more Toffolis.

    Args:
        k: any integer with no factor in common with ``mod``.
        x_wires: the register, most significant bit first, which must start below ``mod``.
        mod: the modulus; ``2 ** len(x_wires)`` by default.
        work_wires: wires that start and end at :math:`|0\rangle`.
        temporary_and: if False, use only X, CNOT and Toffoli, and plan for that cost.
        erase_by_measurement: if True, tables may be erased by mid-circuit measurements.

    Estimate:
        ``estimate(k, x_bits)``, by default on 6 work wires for each bit of ``mod``.

    >>> ConstantMultiplier(7, range(4), mod=15, work_wires=range(4, 10)).evaluate(13)
    (1,)
    """

    def __init__(
        self,
        k: int,
        x_wires: WiresLike,
        mod: int | None = None,
        work_wires: WiresLike = (),
        *,
        temporary_and: bool = True,
        erase_by_measurement: bool = False,
    ) -> None:
        super().__init__(
            k=k,
            x_wires=x_wires,
            mod=mod,
            work_wires=work_wires,
            temporary_and=temporary_and,
            erase_by_measurement=erase_by_measurement,
        )

    @staticmethod
    def _kind(
        k: int, x_bits: int, *, mod: Any, temporary_and: Any, erase_by_measurement: Any
    ) -> Kind:
        bits = arguments.width("x_bits", x_bits)
        modulus = arguments.modulus(mod, bits, "x_wires")
        ands = arguments.flag("temporary_and", temporary_and)
        measures = arguments.flag("erase_by_measurement", erase_by_measurement)
        k = _invertible("k", k, modulus or 2**bits)
        return ConstantMultiplication(bits, modulus, ands, k, erase_by_measurement=measures)


class FastModExp(Template):
    r"""Multiplies by a power in place: :math:`|x, z\rangle \to |x, z g^x \bmod N\rangle`.

    It replaces ``qml.ModExp``, and needs the work wires of ``ConstantMultiplier``. Where its tables
    are too many to count, the CNOTs and Xs of its cost are upper bounds, and the cost says so.

    Args:
        x_wires: the exponent, most significant bit first.
        output_wires: the register multiplied, which must start below ``mod``.
        base: any integer g with no factor in common with ``mod``.
        mod: the modulus; ``2 ** len(output_wires)`` by default.
        work_wires: wires that start and end at :math:`|0\rangle`.
        temporary_and: if False, use only X, CNOT and Toffoli, and plan for that cost.
        erase_by_measurement: if True, tables may be erased by mid-circuit measurements.

    Estimate:
        ``estimate(x_bits, output_bits, base=g)``, by default on 6 work wires for each bit of
        ``mod``.

    >>> FastModExp(range(3), range(3, 8), base=2, mod=21, work_wires=range(8, 15)).evaluate(5, 1)
    (5, 11)
    """

    def __init__(
        self,
        x_wires: WiresLike,
        output_wires: WiresLike,
        base: int,
        mod: int | None = None,
        work_wires: WiresLike = (),
        *,
        temporary_and: bool = True,
        erase_by_measurement: bool = False,
    ) -> None:
        super().__init__(
            x_wires=x_wires,
            output_wires=output_wires,
            base=base,
            mod=mod,
            work_wires=work_wires,
            temporary_and=temporary_and,
            erase_by_measurement=erase_by_measurement,
        )

    @staticmethod
    def _kind(
        x_bits: int,
        output_bits: int,
        base: int,
        *,
        mod: Any,
        temporary_and: Any,
        erase_by_measurement: Any,
    ) -> Kind:
        x_bits, bits = (
            arguments.width("x_bits", x_bits),
            arguments.width("output_bits", output_bits),
        )
        modulus = arguments.modulus(mod, bits)
        ands = arguments.flag("temporary_and", temporary_and)
        measures = arguments.flag("erase_by_measurement", erase_by_measurement)
        base = _invertible("base", base, modulus or 2**bits)
        return Exponentiation(bits, modulus, ands, base, x_bits, erase_by_measurement=measures)
