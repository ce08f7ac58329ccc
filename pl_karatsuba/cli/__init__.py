"""The ``pl-karatsuba`` command."""
