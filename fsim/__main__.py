"""Entry point of `python -m fsim`."""

import sys

from fsim._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
