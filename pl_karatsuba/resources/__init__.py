"""Bridges to PennyLane's tools for counting resources."""
