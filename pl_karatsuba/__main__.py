"""``python -m pl_karatsuba`` is the ``pl-karatsuba`` command."""

import sys

from .cli.main import main

if __name__ == "__main__":
    sys.exit(main())
