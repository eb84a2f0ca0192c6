"""Reads a file of starting points."""

import math
import re

from madsfw.errors import InputError
from madsfw.formats.numbers import Numbers, is_number
from madsfw.formats.text import FilePath, read_text

_Lines = dict[int, list[str]]

#: Words when a comma inside one is a decimal mark, and words when every comma separates.
_WORDS = (re.compile(r"[^\s;,]+(?:,[^\s;,]+)*"), re.compile(r"[^\s;,]+"))
_BRACKETS_AND_QUOTES = re.compile(r"""[()\[\]"]""")


def read_points(path: FilePath, dimension: int | None) -> list[list[float]]:
    """The points of a file, in rows or in one column, under an optional title or header."""
    subject = f"The start file {path}"
    text = read_text(path, "start file")
    splits = [_split(text, pattern) for pattern in _WORDS]
    if splits[0] == splits[1]:
        return _points(splits[0], dimension, subject)
    found, errors = [], []
    for lines in splits:
        try:
            found.append(_points(lines, dimension, subject))
        except InputError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    # Beside blanks, semicolons or quotes as separators, a comma can only be a decimal mark.
    if len(found) == 2 and all(len(words) == 1 for words in splits[0].values()):
        raise InputError(
            f"{subject} has commas that may be decimal marks or separators; write decimal points, "
            "and blanks between the numbers."
        )
    return found[0]


def _split(text: str, pattern: re.Pattern[str]) -> _Lines:
    lines: _Lines = {}
    for number, line in enumerate(text.split("\n"), 1):
        content = line.partition("#")[0].replace('","', " ")
        words = pattern.findall(_BRACKETS_AND_QUOTES.sub(" ", content))
        if words and (lines or not _is_title(content)):
            lines[number] = words
    return lines


def _is_title(line: str) -> bool:
    # A first point with a slip of the pen must be reported, not skipped.
    words = _WORDS[1].findall(_BRACKETS_AND_QUOTES.sub(" ", line))
    return words[0][0].isalpha() and 2 * sum(map(is_number, words)) < len(words)


def _points(lines: _Lines, dimension: int | None, subject: str) -> list[list[float]]:
    widths = {len(words) for words in lines.values()}
    numbers = Numbers((w for words in lines.values() for w in words), ".,")
    values = []
    for number, words in lines.items():
        place = f"{subject}, line {number}"
        for word in words:
            value = numbers.read(word, place)
            if value is None or not math.isfinite(value):
                raise InputError(f"{place}: {word!r} is not a finite number.")
            values.append(value)
    if not values:
        raise InputError(f"{subject} holds no point.")
    n = dimension or (max(widths) if len(widths) == 1 and widths != {1} else len(values))
    if len(values) % n:
        raise InputError(f"{subject} holds {len(values)} numbers, but each point needs {n}.")
    # Rows of another length are more likely points of another problem than several of this one.
    for number, words in lines.items():
        if len(words) > n and len(words) % n:
            raise InputError(
                f"{subject}, line {number}: there are {len(words)} numbers, but a point has {n}."
            )
    return [values[first : first + n] for first in range(0, len(values), n)]
