"""Turns what a call has printed and written into outcomes."""

import dataclasses
import os
from pathlib import Path

from madsfw.base.decoding import decoded, wide_encoding
from madsfw.base.numerals import parse_number
from madsfw.definition.outcome import Outcome
from madsfw.evaluation.executable.launcher import (
    MAX_OUTPUT_BYTES,
    TAIL_BYTES,
    TOO_MUCH_OUTPUT,
    Finished,
)
from madsfw.evaluation.failures import CutShort
from madsfw.evaluation.outputs.kinds import OutputKinds

#: For a file that an output names, which may be a simulator's whole log.
MAX_LOG_BYTES = 256 * 2**20


def set_aside(path: Path) -> None:
    """Before a call: an old output must not pass for the new one. The first may be the user's."""
    if not os.path.isfile(path):
        return
    original = path.with_name(f"{path.name}.orig")
    if os.path.lexists(original):
        path.unlink()
    else:
        path.rename(original)


def read_call(
    outputs: OutputKinds, count: int, finished: Finished, home: Path, main: Path | None
) -> list[Outcome]:
    """The outcomes of ``count`` points. The call ran in ``home``; ``main`` stands for stdout."""
    cause, streams = finished.cause, {"stdout": finished.stdout, "stderr": finished.stderr}
    texts: dict[Path | None, str] = {}
    for file in outputs.files:
        path, limit = (home / file, MAX_LOG_BYTES) if file else (main, MAX_OUTPUT_BYTES)
        name = str(file or "output file")
        data = finished.stdout if path is None else _content(path, limit)
        if data is None:
            cause = cause or f"the program wrote no {name}"
        elif len(data) > limit:
            cause = f"{name} is over {limit >> 20} MiB" if file else TOO_MUCH_OUTPUT
        if path is not None:
            streams[name] = data or b""
        texts[file] = decoded(data, "replace") if data and len(data) <= limit else ""
    if outputs.located:
        outcomes = [outputs.find(texts, "the output file" if main else "stdout")]
    else:
        outcomes = [outputs.read(line) for line in _lines(texts[None], len(outputs), count)]
    if cause is not None:
        kind = CutShort if finished.cut_short else Outcome
        outcomes = [kind(error=cause, counted=o.counted, raw="") for o in outcomes]
    return [_with_output(o, streams) if o.error else o for o in outcomes]


def _content(path: Path, limit: int) -> bytes | None:
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return file.read(min(path.stat().st_size, limit) + 1)


def _lines(text: str, width: int, count: int) -> list[str]:
    """The line of each point; an empty one where the program gave none."""
    words = text.split(maxsplit=width)
    if count == 1 and len(words) == width and None not in map(parse_number, words):
        # Fortran's list output wraps a long line.
        return [text]
    lines = text.splitlines()
    filled = [line for line in lines if line.strip()]
    # Unless every point has a line of its own, a blank one may be a point's answer.
    return ((filled if len(filled) >= count else lines) + [""] * count)[:count]


def _with_output(outcome: Outcome, streams: dict[str, bytes]) -> Outcome:
    """A failure with the end of each stream under its cause."""
    ends = {name: _end(data) for name, data in streams.items()}
    details = "".join(f"\n{name}: {end}" for name, end in ends.items() if end)
    raw = (outcome.raw or "") if outcome.c or outcome.ceq else (outcome.raw or "")[:TAIL_BYTES]
    return dataclasses.replace(outcome, error=f"{outcome.error}{details}", raw=raw)


def _end(data: bytes) -> str:
    if encoding := wide_encoding(data):
        return data[-TAIL_BYTES:].decode(encoding, "replace").lstrip("\ufeff").strip()
    # The cut may fall within a character of UTF-8.
    return decoded(data[-TAIL_BYTES:].lstrip(bytes(range(0x80, 0xC0))), "replace").strip()
