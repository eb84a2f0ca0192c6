"""Turns what a call has printed and written into outcomes."""

import dataclasses
import os
from functools import partial
from pathlib import Path

from madsfw.base.arrays import Floats
from madsfw.base.decoding import decoded, wide_encoding
from madsfw.base.numerals import parse_number
from madsfw.definition.outcome import Outcome
from madsfw.evaluation.executable.launcher import (
    MAX_OUTPUT_BYTES,
    TAIL_BYTES,
    Finished,
    too_much_output,
)
from madsfw.evaluation.failures import CutShort
from madsfw.evaluation.outputs.calculator import Calculator
from madsfw.evaluation.outputs.measuring import in_texts

#: For a file that an output names, and for stdout with a table: a simulator's whole log.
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
    calculator: Calculator,
    points: Floats,
    seed: int,
    finished: Finished,
    home: Path,
    main: Path | None,
) -> list[Outcome]:
    """The outcomes of some points. The call ran in ``home``; ``main`` stands for stdout."""
    outputs = calculator.outputs
    assert outputs is not None
    cause, streams = finished.cause, {"stdout": finished.stdout, "stderr": finished.stderr}
    texts: dict[Path | None, str] = {}
    for file in outputs.files:
        path, limit = (
            home / file if file else main,
            MAX_LOG_BYTES if outputs.located else MAX_OUTPUT_BYTES,
        )
        name = str(file or "output file")
        data = finished.stdout if path is None else content(path, limit)
        if data is None:
            cause = cause or f"the program wrote no {name}"
        elif len(data) > limit:
            cause = f"{name} is over {limit >> 20} MiB" if file else too_much_output(limit)
        if path is not None:
            streams[name] = data or b""
        texts[file] = decoded(data, "replace") if data and len(data) <= limit else ""
    notices: list[str] = []
    if outputs.located:
        measure = partial(
            in_texts, outputs.measured, texts, "the output file" if main else "stdout", notices
        )
        outcomes = [calculator.outcome(points[0], seed, measure)]
        outcomes[0] = dataclasses.replace(outcomes[0], notices=tuple(notices))
    else:
        lines = _lines(texts.get(None, ""), len(outputs.measured), len(points))
        whole = not any(each.formula or each.matches for each in outputs.declared.values())
        outcomes = [
            outputs.read(line)
            if whole
            else calculator.outcome(x, seed, partial(outputs.on_line, line))
            for x, line in zip(points, lines, strict=True)
        ]
    if cause is not None:
        kind = CutShort if finished.cut_short else Outcome
        outcomes = [kind(error=cause, counted=o.counted, raw="") for o in outcomes]
    return [_with_output(o, streams) if o.error else o for o in outcomes]


def content(path: Path, limit: int) -> bytes | None:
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
