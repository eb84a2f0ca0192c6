"""Keeps the folders of a run's best call and first failures, and removes the others."""

import re
import shutil
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.errors import MadsfwError
from madsfw.evaluation.executable.launcher import FOLDER_PREFIX, Finished
from madsfw.evaluation.observer import Estimated, Observer, Record

if TYPE_CHECKING:  # Workers import this module, and must not wait for SciPy.
    from scipy.optimize import OptimizeResult

CALLS_FOLDER = "calls"
KEPT_FAILURES = 3
#: Under noise, the folders of so many points stay until the end: the closest to the answer, and the
#: latest.
_CLOSEST, _LATEST = 20, 10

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
        earlier = self._candidates()
        self._latest = call = record.call
        self._to_replay.discard(call)
        self._consider(record, improved)
        room = len(self._failed) < KEPT_FAILURES and call not in self._failed
        if record.outcome.failure and room and _folder_of(self._calls, call).is_dir():
            self._failed.append(call)
        self._release(earlier)

    def finish(self, result: "OptimizeResult") -> None:
        self._remove_the_rest()

    @property
    def paths(self) -> dict[str, Any]:
        """``best`` is ``None`` if no call of this run gave the answer."""
        best, *failed = (_folder_of(self._calls, call) for call in (self._best, *self._failed))
        return {"best": best if best.is_dir() else None, "failed": failed}

    def _consider(self, record: Record, improved: bool) -> None:
        if improved:
            self._best = record.call

    def _candidates(self) -> set[int]:
        """The calls that may turn out to have given the answer."""
        return {*self._answers(), self._latest}

    def _answers(self) -> set[int]:
        """The calls that gave the answer."""
        return {self._best}

    def _release(self, earlier: set[int]) -> None:
        for call in earlier - {*self._candidates(), *self._failed}:
            _remove(_folder_of(self._calls, call))

    def _remove_the_rest(self) -> None:
        """Such as those of calls that a kill or an error kept from the journal."""
        wanted = (*self._answers(), *self._failed, *self._to_replay)
        kept = {_folder_of(self._calls, call) for call in wanted}
        for path in self._calls.glob("*"):
            if _OURS.fullmatch(path.name) and path not in kept:
                _remove(path)


class KeptFront(KeptFolders):
    """Keeps every member's folder, since any may become the balanced one as the front grows."""

    def __init__(self, calls: Path, recorded: Iterable[int]) -> None:
        super().__init__(calls, recorded)
        self._front: list[int] = []

    def redraw(self, front: Sequence[Record], balanced: Record) -> None:
        earlier = self._candidates()
        self._front, self._best = [record.call for record in front], balanced.call
        self._release(earlier)

    @property
    def paths(self) -> dict[str, Any]:
        folders = (_folder_of(self._calls, call) for call in self._front)
        return super().paths | {"front": [path if path.is_dir() else None for path in folders]}

    def _answers(self) -> set[int]:
        return {self._best, *self._front}


class KeptUnderNoise(KeptFolders):
    """Any earlier point may become the answer, and there is no room for the folders of all."""

    def __init__(self, calls: Path, recorded: Iterable[int]) -> None:
        super().__init__(calls, recorded)
        #: By point, its latest call; in the order of those calls.
        self._points: dict[bytes, Record] = {}
        self._answer: Floats | None = None

    def revise(self, estimate: Estimated) -> None:
        self._answer = estimate.record.x
        self._best = self._call_at_answer()

    def _consider(self, record: Record, improved: bool) -> None:
        if not record.call or record.outcome.failure:
            return
        points, key = self._points, record.x.tobytes()
        points.pop(key, None)
        points[key] = record
        if self._answer is not None and len(points) > _CLOSEST + _LATEST:
            X = np.array([each.x for each in points.values()])
            spread = np.ptp(X, axis=0)
            offsets = (X[:-_LATEST] - self._answer) / np.where(spread > 0, spread, 1)
            del points[list(points)[np.square(offsets).sum(axis=1).argmax()]]
        self._best = self._call_at_answer()

    def _candidates(self) -> set[int]:
        return {self._latest, *(record.call for record in self._points.values())}

    def _call_at_answer(self) -> int:
        record = None if self._answer is None else self._points.get(self._answer.tobytes())
        return record.call if record else 0


class KeptCases(KeptFolders):
    """Keeps the answer's folder in each case. ``in_play`` gives the rows that may join them."""

    def __init__(
        self, calls: Path, recorded: Iterable[int], in_play: Callable[[], set[int]]
    ) -> None:
        super().__init__(calls, recorded)
        #: The call of each row so far, those in play at the last one, and the answer's by case.
        self._in_play, self._numbers = in_play, list[int]()
        self._held: set[int] = set()
        self._by_case: dict[str, int] = {}

    def revise(self, estimate: Estimated) -> None:
        self._best = estimate.record.call
        self._by_case = {name: record.call for name, record in (estimate.calls or {}).items()}

    @property
    def paths(self) -> dict[str, Any]:
        folders = {name: _folder_of(self._calls, call) for name, call in self._by_case.items()}
        return super().paths | {"cases": {k: v if v.is_dir() else None for k, v in folders.items()}}

    def _consider(self, record: Record, improved: bool) -> None:
        self._numbers.append(record.call)
        self._held = {self._numbers[row] for row in self._in_play()}

    def _candidates(self) -> set[int]:
        return {*self._answers(), *self._held, self._latest}

    def _answers(self) -> set[int]:
        return {self._best, *self._by_case.values()}


def _folder_of(calls: Path, call_id: int) -> Path:
    return calls / f"call-{call_id}"


def _remove(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
