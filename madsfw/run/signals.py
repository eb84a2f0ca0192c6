"""Lets Ctrl-C and SIGTERM cut a wait short, but never the recording of a result."""

import os
import signal
import threading
from collections.abc import Callable
from types import FrameType
from typing import Any, Self, TypeVar

T = TypeVar("T")

_DEFAULTS = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}


class Signals:
    """While active, turns both signals into a ``KeyboardInterrupt`` inside ``wait``.

    A handler that the program has set itself stays in place.
    """

    def __init__(self) -> None:
        self.received: int | None = None
        self._waiting = False
        self._process = os.getpid()
        self._replaced: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number, default in _DEFAULTS.items():
                if signal.getsignal(number) == default:
                    self._replaced[number] = signal.signal(number, self._handle)
        return self

    def __exit__(self, *exception: object) -> None:
        for number, handler in self._replaced.items():
            signal.signal(number, handler)
        # Whoever sent SIGTERM wants the process to end, not to go on to its next run.
        if self.received == signal.SIGTERM:
            raise SystemExit(128 + signal.SIGTERM)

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
        if self.received:
            raise KeyboardInterrupt

    def _handle(self, number: int, frame: FrameType | None) -> None:
        if os.getpid() != self._process:
            # A child that the user's function forked has inherited this handler.
            signal.signal(number, self._replaced[number])
            signal.raise_signal(number)
        # A second Ctrl-C must get through even if a plugin hangs.
        insists = self.received == number == signal.SIGINT
        self.received = number
        if self._waiting or insists:
            raise KeyboardInterrupt
