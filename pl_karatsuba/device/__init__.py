"""The ``karatsuba.sparse`` simulator, whose cost follows the number of basis states."""
