"""Reversible integer multipliers for PennyLane, with exact costs."""

from . import pebbling
from .circuit.cost import Cost
from .resources import estimator as _estimator  # noqa: F401 - registers our operations
from .resources.specs import specs
from .templates.chain import pebbled_chain
from .templates.fast import FastMultiplier, FastSquare
from .templates.integers import integer_probs, load_integer
from .templates.out_multiplier import out_multiplier_rule
from .templates.paper import CuccaroAdder, KaratsubaMultiplier, SchoolbookMultiplier
from .templates.verify import VerificationError, verify

__version__ = "0.1.0"

__all__ = [
    "Cost",
    "CuccaroAdder",
    "FastMultiplier",
    "FastSquare",
    "KaratsubaMultiplier",
    "SchoolbookMultiplier",
    "VerificationError",
    "integer_probs",
    "load_integer",
    "out_multiplier_rule",
    "pebbled_chain",
    "pebbling",
    "specs",
    "verify",
]
