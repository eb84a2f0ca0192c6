"""``python -m madsfw``."""

import sys

from madsfw.cli import main

if __name__ == "__main__":
    sys.exit(main())
