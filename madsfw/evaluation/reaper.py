"""A process that clears away the process groups and folders of an owner that is killed.

A program or a worker has a group of its own, which a signal to the run does not reach. The owner
writes a group's number to the reaper when it starts, and its negative when it ends; a folder is its
path in hexadecimal after a slash, and is taken back in the same way. The reaper is this file as a
script; it imports nothing of madsfw, so that it starts in milliseconds.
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
        self._write(b"%d\n" % group)

    def watch_folder(self, path: str, watched: bool = True) -> None:
        self._write(b"%s/%s\n" % (b"" if watched else b"-", os.fsencode(path).hex().encode()))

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

    def _write(self, line: bytes) -> None:
        # Losing the reaper is no reason to lose an evaluation.
        with suppress(OSError, ValueError):
            self._pipe.write(line)


def group_exists(group: int) -> bool:
    return bool(_send(_with_sessions({group}), 0))


def _with_sessions(groups: set[int]) -> set[int]:
    """These, and the other groups of the sessions that they lead, such as GNU timeout makes."""
    found = set(groups)
    for name in os.listdir("/proc") if groups and os.path.isdir("/proc") else ():
        with suppress(OSError):
            if name.isdecimal() and os.getsid(int(name)) in groups:
                found.add(os.getpgid(int(name)))
    return found


def _end_groups(groups: set[int]) -> None:
    """Ask process groups to end, then kill what is left of them."""
    deadline = time.monotonic() + GRACE
    groups = _send(_with_sessions(groups), signal.SIGTERM)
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


def _left_behind(owners: list[int]) -> set[bytes]:
    watched: set[bytes] = set()
    # Unbuffered, since select does not see what a buffer holds.
    pipe = os.fdopen(0, "rb", buffering=0)
    while True:
        if select.select([pipe], [], [], _WATCH_SECONDS)[0]:
            line = pipe.readline()
            # A path that is cut short would name a folder above ours.
            if line == b"0\n" or not line.endswith(b"\n"):
                return watched
            watched = watched - {line[1:]} if line.startswith(b"-") else watched | {line}
        elif not all(_reaches(owner, 0) for owner in owners):
            return watched


def _clear_away(lines: set[bytes]) -> None:
    folders = {line for line in lines if line.startswith(b"/")}
    _end_groups({int(line) for line in lines - folders})
    for line in folders:
        import shutil  # Here, where it does not slow the script's start.

        shutil.rmtree(os.fsdecode(bytes.fromhex(line[1:].decode())), ignore_errors=True)


if __name__ == "__main__":
    # It must outlast a scheduler's signal to every process, and the killing of the owner's tree.
    for _number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGUSR1, signal.SIGUSR2):
        signal.signal(_number, signal.SIG_IGN)
    if not os.fork():
        _clear_away(_left_behind([int(word) for word in sys.argv[1:]]))
    os._exit(0)
