"""The lines of ``journal.jsonl``, as docs/formats.md describes them."""

import base64
import json
import math
import os
import zlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.base.decoding import printable
from madsfw.definition.outcome import Outcome
from madsfw.definition.translation import Translation
from madsfw.definition.variables import Variables
from madsfw.evaluation.observer import Estimated, Record
from madsfw.mads.steps import Origin, Step

FILE_NAME = "journal.jsonl"
FORMAT, VERSION = "madsfw-journal", 2
#: What a first line may list under ``requires``. A feature that changes the meaning of the lines,
#: as a list for ``f`` does, enters its name here and in the journals that use it, so that an older
#: reader refuses those alone.
RESIDUALS, OBJECTIVES, SHAPES, CASES = "residuals", "objectives", "shapes", "cases"
EXTENSIONS = frozenset({RESIDUALS, OBJECTIVES, SHAPES, CASES})

#: Marks earlier data that breaks a comparison under ``known``.
BARRED = "barred"

_CHECKSUM = b',"crc":'


def plain(value: Any) -> Any:
    """``value`` in strict JSON's types: NaN as null, infinity as text, an object by its name."""
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    if value is None or isinstance(value, (str, int, float)):
        return value
    if isinstance(value, (list, tuple)):
        return [plain(item) for item in value]
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return f"<{getattr(value, '__name__', type(value).__name__)}>"


def encode(entry: Mapping[str, Any]) -> bytes:
    """One line, which ends with the checksum of what comes before."""
    body = json.dumps(plain(entry), separators=(",", ":")).encode()[:-1]
    return b"%s%s%d}\n" % (body, _CHECKSUM, zlib.crc32(body))


def decode(line: bytes) -> dict[str, Any] | None:
    """What a line holds, or ``None`` if it is cut short or altered."""
    body, _, checksum = line.strip().rpartition(_CHECKSUM)
    if checksum != b"%d}" % zlib.crc32(body):
        return None
    try:
        return dict(json.loads(body + b"}"))
    except ValueError:
        return None


def stored_goal(translation: Translation, names: Sequence[str]) -> dict[str, Any]:
    """``maximize`` and, if there are several, the names of the ``objectives``."""
    flags = (translation.signs < 0).tolist()
    return {"maximize": flags, "objectives": names} if len(flags) > 1 else {"maximize": flags[0]}


def from_row(row: Floats, variables: Variables | None, whole: bool = False) -> Any:
    """A point as it is stored: by name and with labels, or else as a list."""
    return row.tolist() if variables is None else variables.stored(row, whole)


def to_row(point: Any, variables: Variables | None) -> Floats:
    """The reverse of ``from_row``."""
    return np.array([*map(_number, point)]) if variables is None else variables.row(point)


def from_record(record: Record, variables: Variables | None) -> dict[str, Any]:
    """The entry for an evaluation, or for earlier data."""
    outcome, origin = record.outcome, record.origin
    entry: dict[str, Any] = {
        "type": "evaluation" if record.call else "data",
        "x": from_row(record.x, variables),
        "f": outcome.objectives if outcome.further else outcome.f,
        "c": outcome.c,
        "ceq": outcome.ceq,
        "error": outcome.error,
        "counted": outcome.counted,
        "raw": outcome.raw,
    }
    if outcome.residuals:
        # Half the size of decimals, and far quicker to write and to read.
        entry["residuals"] = base64.b64encode(np.array(outcome.residuals, "<f8").tobytes()).decode()
    if record.call:
        entry |= {
            "call": record.call,
            "step": origin.step,
            "iteration": origin.iteration,
            "frame": origin.frame,
            "details": _with_optima(origin.details, lambda x: from_row(np.array(x), variables)),
            "time": round(record.time, 6),
            "seconds": round(record.seconds, 6),
        }
    return entry if record.call else entry | dict(origin.details or {})


def to_record(entry: Mapping[str, Any], variables: Variables | None) -> Record:
    """The reverse of ``from_record``."""
    others = {key: entry[key] for key in ("error", "counted", "raw")}
    others["error"] = others["error"] and printable(others["error"])
    if "residuals" in entry:
        packed = base64.b64decode(entry["residuals"], validate=True)
        others["residuals"] = tuple(np.frombuffer(packed, "<f8").tolist())
    outcome = _values(entry, **others)
    record = Record(to_row(entry["x"], variables), outcome, Origin(Step.GIVEN), replayed=True)
    if entry["type"] == "evaluation":
        frame = _number(entry["frame"])
        details = _with_optima(entry["details"], lambda x: to_row(x, variables))
        record.origin = Origin(entry["step"], entry["iteration"], frame, details)
        record.call, record.time, record.seconds = entry["call"], entry["time"], entry["seconds"]
    elif entry.get(BARRED):
        record.origin = Origin(Step.GIVEN, details={BARRED: True})
    return record


def from_estimate(estimate: Estimated, variables: Variables | None) -> dict[str, Any]:
    """The entry for the answer so far, under noise or with cases."""
    outcome = estimate.outcome
    return {
        "type": "estimate",
        "x": from_row(estimate.record.x, variables),
        "f": outcome.f,
        "c": outcome.c,
        "ceq": outcome.ceq,
        "f_error": estimate.error,
        "maxcv": estimate.maxcv,
        "nfev": estimate.nfev,
        **({"findings": estimate.findings} if estimate.findings else {}),
    }


def to_estimate(entry: Mapping[str, Any], variables: Variables | None) -> Estimated:
    """The reverse of ``from_estimate``, whose record has the point and no evaluation."""
    record = Record(to_row(entry["x"], variables), Outcome(), Origin(Step.GIVEN), replayed=True)
    error, maxcv = _number(entry["f_error"]), _number(entry["maxcv"])
    return Estimated(record, _values(entry), error, maxcv, entry["nfev"], entry.get("findings"))


def _values(entry: Mapping[str, Any], **others: Any) -> Outcome:
    c, ceq = (tuple(map(_number, entry[key])) for key in ("c", "ceq"))
    f, *further = map(_number, entry["f"] if isinstance(entry["f"], list) else [entry["f"]])
    return Outcome(f, c, ceq, further=tuple(further), **others)


def _with_optima(details: Any, convert: Callable[[Any], Any]) -> Any:
    """A step's details, with the points at which descents ended in another form."""
    optima = details.get("optima") if isinstance(details, Mapping) else None
    # A plugin may use the word for something else.
    if not isinstance(optima, list) or not all(
        isinstance(note, dict) and note.keys() >= {"x", "end"} for note in optima
    ):
        return details
    return {**details, "optima": [note | {"x": convert(note["x"])} for note in optima]}


def _number(value: float | str | None) -> float:
    return math.nan if value is None else float(value)
