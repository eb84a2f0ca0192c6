"""Runs the commands of one call in order, within one time limit, until one fails."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from madsfw.base.checks import seconds
from madsfw.base.decoding import decoded
from madsfw.errors import InputError
from madsfw.evaluation.executable.launcher import MAX_OUTPUT_BYTES, Finished, Launcher, Terms
from madsfw.evaluation.executable.reading import MAX_LOG_BYTES, content
from madsfw.evaluation.executable.verdict import read_signs, read_statuses
from madsfw.evaluation.outputs.kinds import OutputKinds
from madsfw.evaluation.outputs.log_tables import Column


class Steps:
    def __init__(
        self, outputs: OutputKinds, by_file: bool, timeout: Any, fail_if: Any, ok_status: Any
    ) -> None:
        self.launcher, self._signs = Launcher(), read_signs(fail_if)
        #: The files that ``fail_if`` looks at.
        self.files = [sign.file for sign in self._signs if sign.file]
        self._watches_streams = len(self.files) < len(self._signs)
        printed = [each for each in outputs.measured.values() if not (each.file or by_file)]
        #: A line of values is the last step's, and not a mesher's chatter.
        self._joins = outputs.located and bool(printed)
        tables = any(each.many or isinstance(each.locator, Column) for each in printed)
        kept = (
            MAX_LOG_BYTES if tables or self._watches_streams else MAX_OUTPUT_BYTES * bool(printed)
        )
        limit, statuses = _time_limit(timeout), read_statuses(ok_status)
        self._terms = Terms(limit, kept, kept * self._watches_streams, statuses)

    def run(self, commands: Sequence[list[str]], home: Path, stdin: Path | None) -> Finished:
        began, printed = time.monotonic(), list[bytes]()
        for number, words in enumerate(commands, 1):
            finished = self.launcher.run(words, home, self._terms, stdin, time.monotonic() - began)
            printed = [*printed[: len(printed) * self._joins], finished.stdout]
            if cause := finished.cause or self._reported(finished, home):
                step = f"in step {number} ({Path(words[0]).name}), " * (len(commands) > 1)
                return replace(finished, cause=step + cause)
        return replace(finished, stdout=b"\n".join(printed))

    def _reported(self, finished: Finished, home: Path) -> str | None:
        for sign in self._signs:
            streams = finished.stdout, finished.stderr
            for log in [content(home / sign.file, MAX_LOG_BYTES)] if sign.file else streams:
                if log and (cause := sign.in_log(decoded(log, "replace"))):
                    return cause
        return None


def _time_limit(timeout: float | None) -> float | None:
    negative = isinstance(timeout, (int, float)) and timeout < 0
    limit = math.inf if timeout is None else 0 if negative else seconds("timeout", timeout)
    if limit <= 0:
        raise InputError(f"timeout must be a positive number of seconds, not {timeout!r}.")
    return limit if math.isfinite(limit) else None
