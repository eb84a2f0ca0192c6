"""Runs a program under a time limit, with its output capped, and leaves no process behind."""

import contextlib
import os
import queue
import signal
import subprocess
import tempfile
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from madsfw.errors import MadsfwError
from madsfw.evaluation.failures import ended_from_outside
from madsfw.evaluation.reaper import Reaper, group_exists

MAX_OUTPUT_BYTES = 16 * 2**20
TAIL_BYTES = 1000
FOLDER_PREFIX = "madsfw-"

_EXITED, _CANCELLED = "exited", "cancelled"
#: Seconds to wait for the last output, since a background child may hold a pipe open for ever.
_DRAIN_TIME = 0.5
#: Seconds that a call waits for such children to end.
_ORPHAN_TIME = 0.05


@dataclass(frozen=True)
class Terms:
    """What a program is allowed."""

    timeout: float | None
    #: The most bytes of each stream. With 0 there is no limit, and only its end is kept.
    stdout: int
    stderr: int
    ok_status: frozenset[int]


def too_much_output(limit: int) -> str:
    return f"the program gave over {limit >> 20} MiB of output"


@dataclass(frozen=True)
class Finished:
    """How a call ended."""

    #: Why it failed, if it did.
    cause: str | None
    stdout: bytes
    stderr: bytes
    #: Whether it ended by a signal of the kind that is sent to a whole job.
    cut_short: bool


class Launcher:
    """Starts programs, from any number of threads, and can end them all."""

    def __init__(self) -> None:
        # A SimpleQueue may be written to from a signal handler.
        self._calls: set[queue.SimpleQueue[str]] = set()
        self._reaper: Reaper | None = None
        self._lock = threading.Lock()

    def cancel(self) -> None:
        """Make every call under way end its program and raise ``KeyboardInterrupt``."""
        for events in self._calls.copy():
            events.put(_CANCELLED)

    @contextlib.contextmanager
    def folder(self, parent: Path | None) -> Iterator[Path]:
        """A new folder that is removed afterwards, even if this process is killed."""
        self._start_reaper()
        with contextlib.ExitStack() as stack:
            folder = tempfile.TemporaryDirectory(
                prefix=FOLDER_PREFIX, dir=parent, ignore_cleanup_errors=True
            )
            if self._reaper is not None:
                self._reaper.watch_folder(folder.name)
                stack.callback(self._reaper.watch_folder, folder.name, False)
            yield Path(stack.enter_context(folder))

    def run(
        self, words: list[str], directory: Path, terms: Terms, stdin: Path | None, elapsed: float
    ) -> Finished:
        """Run a program to its end. Earlier steps have taken ``elapsed`` seconds of the time."""
        events: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._start_reaper()
        with contextlib.ExitStack() as stack:
            self._calls.add(events)
            stack.callback(self._calls.discard, events)
            source = stack.enter_context(stdin.open("rb")) if stdin else subprocess.DEVNULL
            process = _start(words, directory, source)
            if self._reaper is not None:
                self._reaper.watch(process.pid)
            stack.callback(self._end, process)
            stdout = _Reader(process.stdout, terms.stdout, events.put)
            stderr = _Reader(process.stderr, terms.stderr, events.put)
            waiter = threading.Thread(target=_await_exit, args=(process, events), daemon=True)
            waiter.start()
            event = _next(events, terms.timeout and max(terms.timeout - elapsed, 0))
            event = event or f"the program ran over its time limit, {terms.timeout:g} s"
            if event == _EXITED:
                # A child such as tee may still be passing on what the program wrote.
                _drain(stdout, stderr)
        # A cancelled call says nothing about its point, so it must not become a failure.
        if event == _CANCELLED:
            raise KeyboardInterrupt
        ok = process.returncode in terms.ok_status
        cause = event if event != _EXITED else None if ok else _exit_cause(process.returncode)
        if event != _EXITED:
            _drain(stdout, stderr)
        cut_short = event == _EXITED and not ok and ended_from_outside(process.returncode)
        return Finished(cause, bytes(stdout.data), bytes(stderr.data), cut_short)

    def _end(self, process: subprocess.Popen[bytes]) -> None:
        """End a program if it still runs, and its children in any case."""
        reaper = self._reaper
        if reaper is None:
            if process.returncode is None:
                command = ["taskkill", "/F", "/T", "/PID", str(process.pid)]
                subprocess.run(command, capture_output=True)
        elif process.returncode is None or not group_exists(process.pid):
            reaper.end(process.pid)
        else:
            # In a container, dead orphans may stay in their group for all of the grace.
            ending = threading.Thread(target=reaper.end, args=(process.pid,), daemon=True)
            ending.start()
            ending.join(_ORPHAN_TIME)
        process.wait()

    def _start_reaper(self) -> None:
        with self._lock:
            if self._reaper is None and os.name == "posix":
                self._reaper = Reaper(os.getpid())
                weakref.finalize(self, self._reaper.close)


class _Reader(threading.Thread):
    """Drains a pipe. Given a ``limit`` it keeps all up to that, and otherwise the end."""

    def __init__(self, pipe: IO[bytes] | None, limit: int, overflow: Callable[[str], None]) -> None:
        super().__init__(daemon=True)
        self._pipe, self._limit, self._overflow = pipe, limit, overflow
        self.data = bytearray()
        self.start()

    def run(self) -> None:
        assert self._pipe is not None
        with self._pipe as pipe:
            while chunk := pipe.read(2**16):
                self.data += chunk
                if not self._limit:
                    del self.data[:-TAIL_BYTES]
                elif len(self.data) > self._limit:
                    self._overflow(too_much_output(self._limit))
                    return


def _drain(*readers: _Reader) -> None:
    deadline = time.monotonic() + _DRAIN_TIME
    for reader in readers:
        reader.join(deadline - time.monotonic())


def _start(words: list[str], directory: Path, stdin: IO[bytes] | int) -> subprocess.Popen[bytes]:
    try:
        return subprocess.Popen(
            words,
            bufsize=0,
            cwd=directory,
            stdin=stdin,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            start_new_session=True,
        )
    except OSError as error:
        hint = (
            " A script needs a first line such as #!/bin/sh that names an installed interpreter, "
            "and Unix line endings; a binary must be built for this machine."
        )
        raise MadsfwError(
            f"The program {words[0]} cannot be started: {error.strerror}."
            + (hint if os.path.isfile(words[0]) else "")
        ) from None


def _await_exit(process: subprocess.Popen[bytes], events: queue.SimpleQueue[str]) -> None:
    process.wait()
    events.put(_EXITED)


def _next(events: queue.SimpleQueue[str], timeout: float | None) -> str | None:
    try:
        return events.get(timeout=timeout)
    except queue.Empty:
        return None


def _exit_cause(status: int) -> str:
    if status < 0:
        return f"the program was ended by signal {-status} ({signal.strsignal(-status)})"
    return f"the program exited with status {status}"
