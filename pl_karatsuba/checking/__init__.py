"""Checks an operation's gates against Python's numbers."""

from .failures import VerificationError
from .verifying import Verified, verify

__all__ = ["VerificationError", "Verified", "verify"]
