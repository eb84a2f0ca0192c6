"""Appends to a run's journal: one process at a time, whole lines, straight to the disk."""

import itertools
import logging
import os
import shutil
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from io import FileIO
from pathlib import Path
from time import monotonic
from typing import Any, Self

from madsfw.definition.translation import Translation
from madsfw.errors import InputError, MadsfwError
from madsfw.evaluation.observer import Estimated, Record
from madsfw.storage.journal import Journal, other_problem, read_journal
from madsfw.storage.journal_format import (
    CASES,
    FILE_NAME,
    FORMAT,
    OBJECTIVES,
    RESIDUALS,
    SHAPES,
    VERSION,
    encode,
    from_estimate,
    from_record,
    from_row,
    plain,
)
from madsfw.storage.journal_lock import LOCK_FILE, lock_folder
from madsfw.storage.journal_problem import difference

logger = logging.getLogger("madsfw")


class JournalWriter:
    """Holds the lock of a folder. ``past`` is what its journal held on entering."""

    def __init__(self, folder: Path, problem: Mapping[str, Any], translation: Translation) -> None:
        self._translation, self._variables = translation, translation.variables
        self._path = folder / FILE_NAME
        self._problem = plain(problem)
        self.past = Journal()
        self._file: FileIO
        #: For each call since the last that gave values, when it was saved and at which byte.
        self._failures: list[tuple[float, int]] = []
        self._note: dict[str, Any] = {}

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._held = stack.enter_context(ExitStack())
            try:
                self._lock()
                self._open()
            except OSError as error:
                folder = self._path.parent
                raise InputError(f"The run cannot write in {folder}: {error.strerror}.") from None
            self.past = read_journal(self._path, self._variables)
            stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._held.close()

    @property
    def difference(self) -> str | None:
        """How the problem in the journal's first line differs from this one."""
        return difference(self.past.problem, self._problem) if self.past.problem else None

    def begin_anew(self) -> None:
        """Put the journal aside, if it holds anything, and have an empty one."""
        if self.past.records:
            aside = _put_aside(self._path)
            logger.warning(
                "The problem has changed and no call in the journal had worked, so the run begins "
                "anew. The old journal is now %s.",
                aside,
            )
            self._open()
        self.past = Journal()

    def restore(self) -> None:
        """Write the journal anew if its file has been removed or replaced, as by a file sync."""
        own = self._file
        try:
            if (size := os.fstat(own.fileno()).st_size) != self._size:
                raise MadsfwError(
                    f"Another program has changed the journal {self._path}, which has {size:,} "
                    f"bytes and had {self._size:,}. The evaluations are in history.csv; give that "
                    "as initial_data to a run in a new folder."
                )
            if self._path.exists() and os.path.samestat(self._path.stat(), os.fstat(own.fileno())):
                return
            if not (self._path.parent / LOCK_FILE).exists():
                self._lock()
            if self._path.exists():
                _put_aside(self._path)
            self._open()
            own.seek(0)
            shutil.copyfileobj(own, self._file)
            os.fsync(self._file.fileno())
        except OSError as error:
            self._file = own
            raise MadsfwError(
                f"The journal {self._path} is gone, and cannot be written anew ({error.strerror})."
            ) from None
        logger.warning("The journal %s was removed or replaced, and is written anew.", self._path)

    def begin(self, start: Mapping[str, Any]) -> None:
        """Drop a torn last line and open a segment. Until now the journal is untouched."""
        if self.past.torn:
            logger.warning(
                "The last line of %s, line %d, is incomplete, as after a kill, and is dropped; an "
                "evaluation on it will be made again.",
                self._path,
                self.past.torn,
            )
        self._size = self.past.size
        translation = self._translation
        needs = [RESIDUALS] * translation.residuals + [OBJECTIVES] * (translation.objectives > 1)
        needs += [SHAPES] * bool(self._variables and not self._variables.is_flat)
        needs += [CASES] * (CASES in self._problem)
        header = {"format": FORMAT, "version": VERSION, "requires": needs, "problem": self._problem}
        self._file.truncate(self._size)
        self._append((b"\n" if self._size else encode(header)) + encode({"type": "start", **start}))
        # A new file survives a power cut only once its folder is on disk. Windows cannot ask that.
        with suppress(OSError):
            folder = os.open(self._path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)

    def save(self, records: Sequence[Record]) -> None:
        """Return once the records are on the disk."""
        if all(r.call and self._translation.outcome(r.outcome).failure for r in records):
            self._failures += [(monotonic(), self._size)] * len(records)
        else:
            self._failures.clear()
        note, self._note = self._note, {}
        try:
            self._append(b"".join(encode(from_record(r, self._variables) | note) for r in records))
        except MadsfwError as error:
            unsaved = "; ".join(
                f"x = {from_row(r.x, self._variables)}, "
                f"f = {list(r.outcome.objectives) if r.outcome.further else r.outcome.f}, "
                f"c = {list(r.outcome.c + r.outcome.ceq)}"
                for r in records
                if r.call
            )
            raise MadsfwError(f"{error} Not saved: {unsaved or 'initial_data'}.") from None

    def save_estimate(self, estimate: Estimated) -> None:
        """Only the report needs it, so a full disk is left for the next evaluation to find."""
        with suppress(MadsfwError):
            self._append(encode(from_estimate(estimate, self._variables)))

    def drop_last_failures(self, seconds: float) -> int:
        """Take out the failures at the end that are at most this old, and count them."""
        since = monotonic() - seconds
        places = [place for saved, place in self._failures if saved >= since]
        self._failures.clear()
        if places:
            self._size = places[0]
            self._file.truncate(self._size)
        return len(places)

    def note_mutable_state(self, parts: Sequence[str]) -> None:
        """Have the next line name the parts of the problem that its calls change."""
        self._note = {"scratch": parts} if set(parts) - self.past.mutable_state else {}

    def end(self, status: str, message: str, **findings: Any) -> None:
        """Close the segment."""
        entry = {"type": "end", "status": status, "message": message}
        self._append(encode(entry | findings | self._note))

    def _lock(self) -> None:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        self._held.enter_context(lock_folder(self._path.parent))

    def _open(self) -> None:
        self._file = self._held.enter_context(self._path.open("a+b", buffering=0))

    def _append(self, lines: bytes) -> None:
        self.restore()
        try:
            written = 0
            while written < len(lines):
                written += self._file.write(lines[written:])
            os.fsync(self._file.fileno())
        except OSError as error:
            with suppress(OSError):
                self._file.truncate(self._size)
            raise MadsfwError(
                f"The journal {self._path} cannot be written ({error.strerror}); what it holds is "
                "whole, so make room and resume."
            ) from None
        self._size += written

    def check_problem(self) -> None:
        old, new = self.past.problem, self._problem
        if found := self.difference:
            raise other_problem(self._path.parent, found)
        # Not an error, because a wrapper around the same function has another name too.
        if old.get("function") and new["function"] and old["function"] != new["function"]:
            logger.warning(
                "The journal %s holds values of the function %s, which are taken for those of %s; "
                "if the two differ, choose another folder.",
                self._path,
                old["function"],
                new["function"],
            )


def _put_aside(path: Path) -> Path:
    names = (path.with_name(f"journal-{number}.jsonl") for number in itertools.count(1))
    return path.rename(next(name for name in names if not name.exists()))
