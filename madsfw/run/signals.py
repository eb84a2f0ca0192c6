"""Lets a signal cut a wait short, but never the recording of a result."""

import os
import signal
import threading
from collections.abc import Callable
from types import FrameType
from typing import Any, Self, TypeVar

from madsfw.evaluation.failures import INTERRUPTING_SIGNALS

T = TypeVar("T")


class Signals:
    """While active, turns an interruption into a ``KeyboardInterrupt`` inside ``wait``.

    A handler that the program has set itself, as submitit does, is still called. What it raises
    would pass for a failure of the function, so it is held back until the run has been saved.
    """

    def __init__(self) -> None:
        #: How many signals have come, those included that the program's handlers let pass.
        self.count = 0
        #: What the signal that ends the run calls for.
        self.ending: BaseException | None = None
        self._waiting = False
        self._process = os.getpid()
        self._replaced: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in INTERRUPTING_SIGNALS:
                handler = signal.getsignal(number)
                if callable(handler) or (number, handler) == (signal.SIGTERM, signal.SIG_DFL):
                    self._replaced[number] = handler
                    signal.signal(number, self._handle)
        return self

    def __exit__(self, *exception: object) -> None:
        for number, handler in self._replaced.items():
            if signal.getsignal(number) == self._handle:
                signal.signal(number, handler)
        if self.ending is not None and not isinstance(self.ending, KeyboardInterrupt):
            raise self.ending

    def wait(self, blocking: Callable[..., T], *arguments: Any) -> T:
        """Call ``blocking``, unless or until a signal comes."""
        self._waiting = True
        try:
            self.check()
            value = blocking(*arguments)
            # A bare ``except`` may have turned the interruption into a made-up value.
            self.check()
            return value
        finally:
            self._waiting = False

    def check(self) -> None:
        """Act on a signal that had to wait."""
        if self.ending is not None:
            raise KeyboardInterrupt

    def _handle(self, number: int, frame: FrameType | None) -> None:
        handler = self._replaced[number]
        if os.getpid() != self._process:
            # A child that the user's function forked has inherited this handler.
            signal.signal(number, handler)
            signal.raise_signal(number)
            return
        self.count += 1
        try:
            if not callable(handler):
                # Whoever sent SIGTERM wants the process to end, not to go on to its next run.
                raise SystemExit(128 + number)
            handler(number, frame)
        except BaseException as ending:
            # A second Ctrl-C must get through even if a plugin hangs.
            insists = self.ending is not None and number == signal.SIGINT
            if self.ending is None or not isinstance(ending, KeyboardInterrupt):
                self.ending = ending
            if self._waiting or insists:
                raise KeyboardInterrupt from None
