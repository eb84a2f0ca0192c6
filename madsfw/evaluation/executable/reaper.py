"""A script that ends the programs which its parent leaves behind when it is killed.

Each program runs in a process group of its own, which a signal to the parent does not reach. The
parent writes a group's number here when it starts, and its negative when it ends. This script
imports nothing of madsfw, so that it starts in milliseconds.
"""

import os
import signal
import sys
import time

#: Seconds between asking a program to end and killing it; mpirun needs them to end its ranks.
GRACE = 2.0


def end_groups(groups: set[int]) -> None:
    """Ask process groups to end, then kill what is left of them."""
    deadline = time.monotonic() + GRACE
    groups = _send(groups, signal.SIGTERM)
    while groups and time.monotonic() < deadline:
        time.sleep(0.01)
        groups = _send(groups, 0)
    _send(groups, signal.SIGKILL)


def _send(groups: set[int], number: int) -> set[int]:
    reached = set()
    for group in groups:
        try:
            os.killpg(group, number)
        except (ProcessLookupError, PermissionError):
            continue
        reached.add(group)
    return reached


def _watch() -> None:
    running: set[int] = set()
    for group in map(int, sys.stdin):
        if group > 0:
            running.add(group)
        else:
            running.discard(-group)
    end_groups(running)


if __name__ == "__main__":
    _watch()
