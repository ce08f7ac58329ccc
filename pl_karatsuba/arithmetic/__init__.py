"""Reversible arithmetic, one construction a file. Registers are little-endian."""
