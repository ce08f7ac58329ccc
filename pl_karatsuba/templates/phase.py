"""A formula as a phase, or as the angle of a rotation."""

from collections.abc import Callable, Sequence
from typing import Any

from ..operations.arguments import WiresLike
from ..planning.kind import Kind
from .function import Domain
from .turning import TurningTemplate


class FastPhase(TurningTemplate):
    r"""A formula as a phase: :math:`|x\rangle \to e^{i \phi f(x, \text{params})} |x\rangle`.

    It computes f on work wires, shifts the phase by each bit of it, and uncomputes. The global
    phase is kept, and a control touches only the shifts. A linear f needs no work wire.

    Args:
        phi: the angle for each unit of f. It can be trained, traced by ``jit`` and broadcast.
        function: takes a number for each register and then the ``params``, and returns one number.
            It is traced as for ``FastFunction``.
        x_wires: one register or a list of them, each with its most significant bit first.
        work_wires: wires that start and end at :math:`|0\rangle`.
        params: the function's further arguments. Floats and arrays of them can be trained, and
            follow ``phi`` in ``op.data``. Any other value, such as an integer, is a constant.
        domain: ``(low, high)``, inclusive and in real units, for all registers; or a list with a
            pair or None for each. Outside it the angle is unspecified.
        temporary_and: if False, compute with X, CNOT and Toffoli alone, and plan for that cost.
        signed: whether the inputs are in two's complement: one bool for all, or one for each.
        fraction_bits: a register stands for its integer / ``2 ** fraction_bits``: one number for
            all registers, or one for each.
        tolerance: the most error in f. It is needed unless the formula is exact.
        relative_tolerance: an error that is allowed as a share of f, where that is more. It can
            stand in for ``tolerance`` if f is never 0.
        erase_by_measurement: whether tables may be erased by measurements, for fewer Toffolis.

    Estimate:
        ``estimate(phi, function, x_bits)``, where ``x_bits`` is a width or a list of them. Without
        ``phi`` every rotation counts as one by an arbitrary angle. By default there are 8 work
        wires for each bit of the widest register, or more if the formula needs them.

    >>> import math
    >>> x, y = range(8), range(8, 16)
    >>> oracle = FastPhase(math.pi, lambda x, y: x * y == 221, [x, y], range(16, 150))
    >>> oracle.value(13, 17), oracle.value(13, 18)
    (1.0, 0.0)
    """

    _rotates = False

    def __init__(
        self,
        phi: Any,
        function: Callable[..., Any],
        x_wires: WiresLike | Sequence[WiresLike],
        work_wires: WiresLike = (),
        *,
        params: Sequence[Any] = (),
        domain: Domain = None,
        temporary_and: bool = True,
        signed: bool | Sequence[bool] = False,
        fraction_bits: int | Sequence[int] = 0,
        tolerance: float | None = None,
        relative_tolerance: float | None = None,
        erase_by_measurement: bool = False,
    ) -> None:
        super().__init__(
            phi,
            function,
            params,
            x_wires=x_wires,
            work_wires=work_wires,
            domain=domain,
            temporary_and=temporary_and,
            signed=signed,
            fraction_bits=fraction_bits,
            tolerance=tolerance,
            relative_tolerance=relative_tolerance,
            erase_by_measurement=erase_by_measurement,
        )

    @classmethod
    def _kind(cls, phi: Any, function: Any, x_bits: int | Sequence[int], **options: Any) -> Kind:
        return cls._sized_kind(phi, function, x_bits, **options)


class FastRotation(TurningTemplate):
    r"""A formula as an angle: :math:`R_Y(\phi f(x, \text{params}))` on the target.

    With ``phi=2``, a target at 0 gets the amplitude :math:`\sin f` of being 1. The other arguments
    are those of ``FastPhase``, and so are those of ``estimate``.

    Args:
        target_wire: the wire that is rotated.

    >>> import math
    >>> def angle(x, c):
    ...     return math.asin(c / x) if x else 0
    >>> op = FastRotation(2.0, angle, range(4), 4, range(5, 25), params=(0.5,), tolerance=1e-3)
    >>> round(math.sin(op.value(5)), 2)
    0.1
    """

    _rotates = True

    def __init__(
        self,
        phi: Any,
        function: Callable[..., Any],
        x_wires: WiresLike | Sequence[WiresLike],
        target_wire: WiresLike,
        work_wires: WiresLike = (),
        *,
        params: Sequence[Any] = (),
        domain: Domain = None,
        temporary_and: bool = True,
        signed: bool | Sequence[bool] = False,
        fraction_bits: int | Sequence[int] = 0,
        tolerance: float | None = None,
        relative_tolerance: float | None = None,
        erase_by_measurement: bool = False,
    ) -> None:
        super().__init__(
            phi,
            function,
            params,
            x_wires=x_wires,
            target_wire=target_wire,
            work_wires=work_wires,
            domain=domain,
            temporary_and=temporary_and,
            signed=signed,
            fraction_bits=fraction_bits,
            tolerance=tolerance,
            relative_tolerance=relative_tolerance,
            erase_by_measurement=erase_by_measurement,
        )

    @classmethod
    def _kind(cls, phi: Any, function: Any, x_bits: int | Sequence[int], **options: Any) -> Kind:
        return cls._sized_kind(phi, function, x_bits, **options)
