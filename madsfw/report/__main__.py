"""``python -m madsfw.report DIR``."""

import argparse
import sys
from collections.abc import Sequence

from madsfw.errors import MadsfwError
from madsfw.report.page import write_report


def main(arguments: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="python -m madsfw.report", description="Write DIR/report.html, which needs no network."
    )
    parser.add_argument("DIR", help="the folder of a run, finished or not, or of a sweep")
    try:
        print(write_report(parser.parse_args(arguments).DIR))
    except (MadsfwError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
