"""Keeps the folders of a run's best call and first failures, and removes the others."""

import re
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from scipy.optimize import OptimizeResult

from madsfw.errors import MadsfwError
from madsfw.evaluation.executable.launcher import FOLDER_PREFIX, Finished
from madsfw.evaluation.observer import Observer, Record

CALLS_FOLDER = "calls"
KEPT_FAILURES = 3

_OURS = re.compile(rf"call-\d+|{FOLDER_PREFIX}\w{{8}}")


def hand_over(folder: Path, calls: Path, call_id: int, finished: Finished) -> None:
    """After a call: leave its folder to the run, which alone knows whether it is worth keeping."""
    target = _folder_of(calls, call_id)
    # The values have been read, and a full disk is no reason to lose them.
    with suppress(OSError):
        for name, data in {"stdout": finished.stdout, "stderr": finished.stderr}.items():
            if data:
                (folder / f"madsfw.{name}").write_bytes(data)
        # A temporary folder is private, and the run's may be meant for colleagues.
        shutil.copymode(calls, folder)
        _remove(target)
        shutil.move(folder, target)


class KeptFolders(Observer):
    """A replay of the ``recorded`` calls makes the same choices again, so none is stored."""

    def __init__(self, calls: Path, recorded: Iterable[int]) -> None:
        self._calls, self._to_replay = calls, set(recorded)
        self._best = self._latest = 0
        self._failed: list[int] = []

    def start(self) -> None:
        try:
            self._calls.mkdir(exist_ok=True)
        except OSError as error:
            raise MadsfwError(f"{self._calls} cannot be made: {error.strerror}.") from None
        self._remove_the_rest()

    def update(self, record: Record, improved: bool) -> None:
        # The latest call stays until the next, since a later point of its block may be the best.
        earlier = {self._best, self._latest}
        self._latest = call = record.call
        self._to_replay.discard(call)
        if improved:
            self._best = call
        room = len(self._failed) < KEPT_FAILURES and call not in self._failed
        if record.outcome.failure and room and _folder_of(self._calls, call).is_dir():
            self._failed.append(call)
        for call in earlier - {self._best, self._latest, *self._failed}:
            _remove(_folder_of(self._calls, call))

    def finish(self, result: OptimizeResult) -> None:
        self._remove_the_rest()

    @property
    def paths(self) -> dict[str, Any]:
        """``best`` is ``None`` if no call of this run gave the answer."""
        best, *failed = (_folder_of(self._calls, call) for call in (self._best, *self._failed))
        return {"best": best if best.is_dir() else None, "failed": failed}

    def _remove_the_rest(self) -> None:
        """Such as those of calls that a kill or an error kept from the journal."""
        wanted = (self._best, *self._failed, *self._to_replay)
        kept = {_folder_of(self._calls, call) for call in wanted}
        for path in self._calls.glob("*"):
            if _OURS.fullmatch(path.name) and path not in kept:
                _remove(path)


def _folder_of(calls: Path, call_id: int) -> Path:
    return calls / f"call-{call_id}"


def _remove(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
