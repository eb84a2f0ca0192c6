"""A process that ends the process groups which their owner leaves behind when it is killed.

A program or a worker has a group of its own, which a signal to the run does not reach. The owner
writes a group's number to the reaper when it starts, and its negative when it ends. The reaper is
this file as a script; it imports nothing of madsfw, so that it starts in milliseconds.
"""

import os
import select
import signal
import sys
import time
from contextlib import suppress

#: Seconds between asking a program to end and killing it; mpirun needs them to end its ranks.
GRACE = 2.0
_WATCH_SECONDS = 0.5


class Reaper:
    """Acts once it is closed or one of the processes ``owners`` is gone. POSIX only."""

    def __init__(self, *owners: int) -> None:
        import subprocess  # Here, where it does not slow the script's start.

        starter = subprocess.Popen(
            [sys.executable, "-I", "-S", __file__, *map(str, owners)],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        starter.wait()
        assert starter.stdin is not None
        self._pipe, self._process = starter.stdin, os.getpid()

    def watch(self, group: int) -> None:
        # Losing the reaper is no reason to lose an evaluation.
        with suppress(OSError, ValueError):
            self._pipe.write(b"%d\n" % group)

    def end(self, group: int) -> None:
        """End a group now, which then needs no more watching."""
        _end_groups({group})
        self.watch(-group)

    def defer_to_exit(self) -> None:
        """Have it act only when this process is gone, and not already as Python shuts down."""
        os.dup(self._pipe.fileno())
        self._pipe.close()

    def close(self) -> None:
        # A forked copy of this process may hold the pipe open, so the end is spelt out.
        if os.getpid() == self._process:
            self.watch(0)
        self._pipe.close()


def group_exists(group: int) -> bool:
    return _reaches(-group, 0)


def _end_groups(groups: set[int]) -> None:
    """Ask process groups to end, then kill what is left of them."""
    deadline = time.monotonic() + GRACE
    groups = _send(groups, signal.SIGTERM)
    while groups and time.monotonic() < deadline:
        time.sleep(0.01)
        groups = _send(groups, 0)
    _send(groups, signal.SIGKILL)


def _send(groups: set[int], number: int) -> set[int]:
    return {group for group in groups if _reaches(-group, number)}


def _reaches(target: int, number: int) -> bool:
    try:
        os.kill(target, number)
    except (ProcessLookupError, PermissionError):
        return False
    return True


def _left_behind(owners: list[int]) -> set[int]:
    running: set[int] = set()
    # Unbuffered, since select does not see what a buffer holds.
    pipe = os.fdopen(0, "rb", buffering=0)
    while True:
        if select.select([pipe], [], [], _WATCH_SECONDS)[0]:
            group = int(pipe.readline() or 0)
            if not group:
                return running
            running = running | {group} if group > 0 else running - {-group}
        elif not all(_reaches(owner, 0) for owner in owners):
            return running


if __name__ == "__main__":
    # It must outlast a scheduler's signal to every process, and the killing of the owner's tree.
    for _number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGUSR1, signal.SIGUSR2):
        signal.signal(_number, signal.SIG_IGN)
    if not os.fork():
        _end_groups(_left_behind([int(word) for word in sys.argv[1:]]))
    os._exit(0)
