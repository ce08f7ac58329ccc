"""What a trace may hold, and the ways in which it ends early."""

from contextvars import ContextVar

raised: ContextVar[list["Stop"] | None] = ContextVar("raised", default=None)

MOST_NODES = 20_000
MOST_PATHS = 4096
MOST_BRANCHES_ON_A_PATH = 512


class Stop(BaseException):
    """Ends a trace. It is no ``Exception``, so that the traced function cannot catch it.

    A bare ``except`` still can, so each is noted in ``raised``.
    """

    def __init__(self, *args: object) -> None:
        super().__init__(*args)
        if (stops := raised.get()) is not None:
            stops.append(self)


class Untraceable(Stop):
    """The function does something that a graph cannot. Its text says what."""


class PastLimit(Untraceable):
    """The function is too large. Its text says how."""


class TooManyBranches(Untraceable):
    """The function has too many paths to follow, though any one call of it is quick."""


class Trainable(Stop):
    """The function holds a value that is being differentiated or compiled."""

    def __str__(self) -> str:
        return (
            "The function holds a trainable or traced value, whose gradient would be lost. Pass it "
            "in params, to FastPhase or FastRotation, and take it as an argument of the function."
        )
