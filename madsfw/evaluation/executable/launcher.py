"""Runs a program under a time limit, with its output capped, and leaves no process behind."""

import contextlib
import os
import queue
import signal
import subprocess
import sys
import threading
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from madsfw.errors import MadsfwError
from madsfw.evaluation.executable import reaper

MAX_OUTPUT_BYTES = 16 * 2**20
TAIL_BYTES = 1000
TOO_MUCH_OUTPUT = f"the program gave over {MAX_OUTPUT_BYTES >> 20} MiB of output"

_EXITED, _CANCELLED = "exited", "cancelled"
#: Seconds to wait for the last output, since a background child may hold a pipe open for ever.
_DRAIN_TIME = 0.5
#: Seconds to wait for our own signal, when a scheduler's has reached the program first.
_SIGNAL_TIME = 0.5


@dataclass(frozen=True)
class Finished:
    """How a call ended."""

    #: Why it failed, if it did.
    cause: str | None
    stdout: bytes
    stderr: bytes


class Launcher:
    """Starts programs, from any number of threads, and can end them all."""

    def __init__(self) -> None:
        # A SimpleQueue may be written to from a signal handler.
        self._calls: set[queue.SimpleQueue[str]] = set()
        self._reaper: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()

    def cancel(self) -> None:
        """Make every call under way end its program and raise ``KeyboardInterrupt``."""
        for events in self._calls.copy():
            events.put(_CANCELLED)

    def run(
        self, words: list[str], directory: Path, timeout: float | None, keep_stdout: bool
    ) -> Finished:
        """Run a program to its end. Only the end of stderr is kept, and of stdout unless asked."""
        events: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._start_reaper()
        with contextlib.ExitStack() as stack:
            self._calls.add(events)
            stack.callback(self._calls.discard, events)
            process = _start(words, directory)
            stack.callback(self._tell_reaper, -process.pid)
            stack.callback(_end_if_running, process)
            self._tell_reaper(process.pid)
            overflow = (lambda: events.put(TOO_MUCH_OUTPUT)) if keep_stdout else None
            stdout, stderr = _Reader(process.stdout, overflow), _Reader(process.stderr, None)
            waiter = threading.Thread(target=_await_exit, args=(process, events), daemon=True)
            waiter.start()
            event = _next(events, timeout) or f"the program ran over its time limit, {timeout:g} s"
            if event == _EXITED and -process.returncode in (signal.SIGTERM, signal.SIGINT):
                event = _next(events, _SIGNAL_TIME) or event
        # A cancelled call says nothing about its point, so it must not become a failure.
        if event == _CANCELLED:
            raise KeyboardInterrupt
        cause = _exit_cause(process.returncode) if event == _EXITED else event
        return Finished(cause, stdout.collect(), stderr.collect())

    def _start_reaper(self) -> None:
        with self._lock:
            if self._reaper is None and os.name == "posix":
                self._reaper = subprocess.Popen(
                    [sys.executable, "-I", "-S", reaper.__file__],
                    bufsize=0,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    start_new_session=True,
                )
                weakref.finalize(self, _dismiss, self._reaper)

    def _tell_reaper(self, group: int) -> None:
        if self._reaper is not None and self._reaper.stdin is not None:
            # Losing the reaper is no reason to lose an evaluation.
            with contextlib.suppress(OSError, ValueError):
                self._reaper.stdin.write(b"%d\n" % group)


class _Reader(threading.Thread):
    """Drains a pipe. Given ``overflow`` it keeps all up to the limit, and otherwise the end."""

    def __init__(self, pipe: IO[bytes] | None, overflow: Callable[[], None] | None) -> None:
        super().__init__(daemon=True)
        self._pipe, self._overflow = pipe, overflow
        self._data = bytearray()
        self.start()

    def run(self) -> None:
        assert self._pipe is not None
        with self._pipe as pipe:
            while chunk := pipe.read(2**16):
                self._data += chunk
                if self._overflow is None:
                    del self._data[:-TAIL_BYTES]
                elif len(self._data) > MAX_OUTPUT_BYTES:
                    self._overflow()
                    return

    def collect(self) -> bytes:
        self.join(_DRAIN_TIME)
        return bytes(self._data)


def _start(words: list[str], directory: Path) -> subprocess.Popen[bytes]:
    try:
        return subprocess.Popen(
            words,
            bufsize=0,
            cwd=directory,
            stdin=subprocess.DEVNULL,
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


def _end_if_running(process: subprocess.Popen[bytes]) -> None:
    if process.returncode is not None:
        return
    if os.name == "posix":
        reaper.end_groups({process.pid})
    else:
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True)
    process.wait()


def _dismiss(reaper: subprocess.Popen[bytes]) -> None:
    assert reaper.stdin is not None
    reaper.stdin.close()
    # A forked copy of this process may still hold the pipe.
    with contextlib.suppress(subprocess.TimeoutExpired):
        reaper.wait(_DRAIN_TIME)


def _exit_cause(status: int) -> str | None:
    if status < 0:
        return f"the program was ended by signal {-status} ({signal.strsignal(-status)})"
    return f"the program exited with status {status}" if status else None
