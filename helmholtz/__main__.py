"""`python -m helmholtz` is the `helmholtz` command."""

import sys

from helmholtz.cli import main

if __name__ == "__main__":
    sys.exit(main())
