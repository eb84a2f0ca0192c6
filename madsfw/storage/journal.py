"""Reads a run's journal, also while the run is writing it."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from madsfw.definition.variables import Variables
from madsfw.errors import InputError
from madsfw.evaluation.observer import Estimated, Record
from madsfw.mads.steps import Step
from madsfw.storage.journal_format import (
    EXTENSIONS,
    FILE_NAME,
    FORMAT,
    VERSION,
    decode,
    to_estimate,
    to_record,
)
from madsfw.storage.journal_problem import variables_difference
from madsfw.tables.text import FilePath

_OPENING = b'{"format":"%s"' % FORMAT.encode()
_AS_DATA = "give it as initial_data to a run in a new folder, which reads every sound line"
_IMPLIED = {"variables": None, "maximize": False, "residuals": False, "objectives": ["f"]}


@dataclass
class Segment:
    """The part of a run from a start or a resume to the next stop."""

    #: The ``start`` line: settings, workers, batch size, mode, date and version.
    start: dict[str, Any]
    #: Earlier data, after any call that has checked them.
    data: list[Record] = field(default_factory=list)
    #: In the order of arrival.
    evaluations: list[Record] = field(default_factory=list)
    #: The ``end`` line; ``None`` if the process is still running or was killed.
    end: dict[str, Any] | None = None

    @property
    def has_calls(self) -> bool:
        return bool(self.evaluations) or any(record.call for record in self.data)


@dataclass
class Journal:
    """What a journal holds. ``problem`` is empty if not even the first line is complete."""

    problem: dict[str, Any] = field(default_factory=dict)
    #: Those to which the rows of the records refer, if they are named.
    variables: Variables | None = None
    segments: list[Segment] = field(default_factory=list)
    #: The answers of a noisy run, over all its segments.
    estimates: list[Estimated] = field(default_factory=list)
    #: The bytes up to the end of the last sound line, less its line break.
    size: int = 0
    #: The number of an incomplete last line, or 0.
    torn: int = 0
    #: The parts of the problem that its calls were seen to change.
    mutable_state: set[str] = field(default_factory=set)

    @property
    def records(self) -> list[Record]:
        """Earlier data and evaluations, in the order of the file."""
        return [record for part in self.segments for record in (*part.data, *part.evaluations)]


def read_journal(path: FilePath, variables: Variables | None = None) -> Journal:
    """Read a journal, or that of a run's folder. Only its last line may be incomplete.

    The rows follow ``variables``, if these are the journal's own in whatever order.
    """
    path = Path(path)
    if path.is_dir():
        path /= FILE_NAME
    journal, offset = Journal(variables=variables), 0
    try:
        with path.open("rb") as file:
            for number, line in enumerate(file, 1):
                if number == 1:
                    _check_format(path, line)
                if line.strip():
                    if journal.torn:
                        raise _damaged(path, journal.torn)
                    if (entry := decode(line)) is None:
                        journal.torn = number
                    elif not _add(journal, entry):
                        raise _damaged(path, number)
                    else:
                        journal.size = offset + len(line.rstrip())
                offset += len(line)
    except OSError as error:
        raise InputError(f"The journal {path} cannot be read: {error.strerror}.") from None
    return journal


def sound_records(path: Path) -> list[dict[str, Any]]:
    """The entries for evaluations and data in a journal, whatever else in it is damaged."""
    try:
        with path.open("rb") as file:
            entries = filter(None, map(decode, file))
            return [entry for entry in entries if entry.get("type") in ("data", "evaluation")]
    except OSError as error:
        raise InputError(f"The journal {path} cannot be read: {error.strerror}.") from None


def other_problem(folder: Path, difference: str) -> InputError:
    """The refusal of a journal whose values are not this problem's."""
    return InputError(
        f"The journal {folder / FILE_NAME} is of a different problem: {difference}. Choose "
        "another folder; initial_data can take the old history.csv if it still applies."
    )


def _check_format(path: Path, line: bytes) -> None:
    if not _OPENING.startswith(line[: len(_OPENING)]):
        raise InputError(
            f"{path} is not a journal of madsfw, or its first line is damaged; if so, {_AS_DATA}."
        )
    # This comes before the checksum, which a later format may compute in another way.
    try:
        header = json.loads(line)
    except ValueError:
        return
    if (version := header.get("version")) not in range(1, VERSION + 1):
        raise InputError(
            f"The journal {path} has format version {version}, and this madsfw reads up to version "
            f"{VERSION}; upgrade madsfw."
        )
    if unknown := set(map(str, header.get("requires") or ())) - EXTENSIONS:
        raise InputError(
            f"The journal {path} requires {', '.join(sorted(unknown))}, which this madsfw does not "
            "know; upgrade madsfw."
        )


def _add(journal: Journal, entry: dict[str, Any]) -> bool:
    """False if the entry is incomplete or out of place. One of an unknown type is passed over."""
    try:
        kind = entry["type"] if journal.problem else "problem"
        journal.mutable_state.update(entry.get("scratch", ()))
        if kind == "problem":
            journal.problem = _IMPLIED | entry["problem"]
            own, given = journal.problem["variables"], journal.variables
            if given is None or variables_difference(own, given.describe()):
                journal.variables = own and Variables(own).started(journal.problem["x0"] or None)
        elif kind == "start":
            journal.segments.append(Segment(entry))
        elif kind in ("data", "evaluation"):
            record, segment = to_record(entry, journal.variables), _last_segment(journal)
            asked = record.call and record.step != Step.CHECK
            (segment.evaluations if asked else segment.data).append(record)
        elif kind == "estimate":
            journal.estimates.append(to_estimate(entry, journal.variables))
        elif kind == "end":
            _last_segment(journal).end = entry
    except (LookupError, TypeError, ValueError):
        return False
    return True


def _last_segment(journal: Journal) -> Segment:
    """If its ``start`` line was damaged and has been deleted, the defaults stand in for that."""
    if not journal.segments:
        start = {"workers": 1, "batch_size": 1, "asynchronous": False, "command": None}
        journal.segments.append(Segment(start | {"settings": {"equality_tol": 1e-6}}))
    return journal.segments[-1]


def _damaged(path: Path, line: int) -> InputError:
    remedy = _AS_DATA if line == 1 else "delete that line to go on without it"
    return InputError(
        f"The journal {path} is damaged at line {line} and was left as it is; restore it from a "
        f"copy, or {remedy}."
    )
