"""Reads the evaluations in NOMAD's cache and history files."""

import math
import re
from collections.abc import Mapping

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.definition.outcome import Outcome
from madsfw.errors import InputError
from madsfw.evaluation.outputs.kinds import OutputKinds
from madsfw.tables.numbers import Numbers

Data = list[tuple[Floats, Outcome]]

_CACHE_LINE = re.compile(
    r"\((?P<x>[^()]*)\)\s*(?:BB_)?(?P<status>EVAL_\w+)\s*"
    r"\((?P<outputs>.*?)\)(?:\s*(?:SURROGATE|MODEL)_EVAL_.*)?",
    re.IGNORECASE,
)
_CACHE_SIGN = re.compile(
    r"^[ \t]*(CACHE_HITS\s|BB_OUTPUT_TYPE\s|\([^()]*\)\s*(BB_)?EVAL_)", re.IGNORECASE | re.MULTILINE
)
_FAILED = ("EVAL_FAILED", "EVAL_ERROR")


def is_cache(text: str) -> bool:
    """Whether a text is a cache file."""
    return _CACHE_SIGN.search(text) is not None


def parse_cache(
    text: str, subject: str, dimension: int | None, outputs: OutputKinds | None
) -> Data:
    """The finished evaluations of a cache. ``outputs`` are the problem's, if it declares any."""
    data: Data = []
    lines = text.split("\n")
    for number, line in enumerate(map(str.strip, lines), 1):
        place = f"{subject}, line {number}"
        name, *words = line.upper().split() or ["#"]
        if name == "BB_OUTPUT_TYPE":
            outputs = _agreed(parse_outputs(words, place), outputs, place)
        elif match := _CACHE_LINE.fullmatch(line):
            if outputs is None:
                raise InputError(f"{subject} must begin with a BB_OUTPUT_TYPE line.")
            dimension = dimension or len(match["x"].split())
            x = _point(match["x"].split(), dimension, place)
            status, raw = match["status"].upper(), " ".join(match["outputs"].split())
            if status in _FAILED:
                data.append((x, Outcome(error=f"the cache file has {status}", raw=raw)))
            elif status == "EVAL_OK":
                outcome = outputs.read(raw)
                if outcome.error and "nan" not in raw.lower():
                    raise InputError(f"{place} has EVAL_OK, yet {outcome.error}.")
                data.append((x, outcome))
        elif not (name.startswith(("#", "CACHE_HITS")) or (number == len(lines) and is_torn(line))):
            raise InputError(f"{place}: {line[:80]!r} is not of the form ( x ) EVAL_OK ( values ).")
    return data


def parse_outputs(words: list[str], place: str) -> OutputKinds:
    """The outputs that a ``BB_OUTPUT_TYPE`` line declares."""
    try:
        return OutputKinds(" ".join(word.strip("()") for word in words))
    except InputError as error:
        raise InputError(f"{place}, BB_OUTPUT_TYPE: {error}") from None


def is_torn(line: str) -> bool:
    """Whether a last line is the beginning of an entry, as a killed run may leave it."""
    return line.lstrip().startswith("(") and not _CACHE_LINE.fullmatch(line.strip())


def parse_history(
    lines: Mapping[int, list[str]], subject: str, dimension: int, outputs: OutputKinds
) -> Data:
    """The evaluations of a history, from the words of each numbered line."""
    data = [
        (
            _point(words[:dimension], dimension, f"{subject}, line {number}"),
            outputs.read(" ".join(words[dimension:])),
        )
        for number, words in lines.items()
    ]
    # A history has no header, so only its width shows that it belongs to another problem.
    width = dimension + len(outputs)
    if all(len(words) != width for words in lines.values()):
        raise InputError(
            f"{subject} has rows of {max(map(len, lines.values()))} values, but {dimension} "
            f"variables and {len(outputs)} outputs make {width}."
        )
    return data


def _agreed(stated: OutputKinds, declared: OutputKinds | None, place: str) -> OutputKinds:
    def roles(outputs: OutputKinds) -> list[str]:
        # A constraint may have moved from one barrier to the other since.
        return ["PB" if kind == "EB" else kind for kind in outputs.kinds]

    if declared is not None and roles(stated) != roles(declared):
        raise InputError(
            f"{place}: the outputs are {' '.join(stated.kinds)}, but those of the problem are "
            f"{' '.join(declared.kinds)}."
        )
    return stated


def _point(words: list[str], dimension: int, place: str) -> Floats:
    if len(words) != dimension:
        raise InputError(f"{place}: the point has {len(words)} variables, not {dimension}.")
    numbers = Numbers(words)
    values = [numbers.read(word, place) for word in words]
    for word, value in zip(words, values, strict=True):
        if value is None or not math.isfinite(value):
            raise InputError(f"{place}: the coordinate {word!r} is not a finite number.")
    return np.array(values)
