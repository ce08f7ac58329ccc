"""Bitwise operations, choices and comparisons."""
