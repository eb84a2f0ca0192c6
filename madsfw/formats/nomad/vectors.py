"""Parameters with a value for each variable: ``( 1 2 - )``, ``* 5``, ``0-2 5`` or a file."""

import re

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.formats.nomad.parameters import Entry, Parameters, as_plain_number, is_unset
from madsfw.formats.words import split_words
from madsfw.tables.numbers import is_number
from madsfw.tables.text import read_text

_INDICES = re.compile(r"\*|(\d{1,9})(?:-(\d{1,9}))?")
_WORD = re.compile(r"[()\[\]*]|[^\s()\[\]*;]+")


def split(entry: Entry) -> list[str]:
    """The words of an entry, with brackets and stars set apart."""
    words = (word.rstrip(",") for word in _WORD.findall(" ".join(entry.words)))
    return [word for word in words if word]


def is_indices(word: str) -> bool:
    return _INDICES.fullmatch(word) is not None


def indices(entry: Entry, word: str, n: int) -> range:
    """The variables that ``*``, ``2`` or ``0-2`` stand for."""
    match = _INDICES.fullmatch(word)
    if match is None:
        raise _bad_form(entry)
    first, last = (0, n - 1) if word == "*" else (int(match[1]), int(match[2] or match[1]))
    if not first <= last < n:
        raise entry.error(f"names the variables {word}, but they run from 0 to {n - 1}")
    return range(first, last + 1)


def listed(parameters: Parameters, name: str, n: int) -> dict[int, Entry]:
    """The variables that entries such as ``0 2 4-6`` name, each with its entry."""
    found: dict[int, Entry] = {}
    for entry in parameters.all(name):
        if entry.text in ("NO", "N", "FALSE", "-"):
            continue
        for word in (word for word in split(entry) if word not in "()[]"):
            if not is_indices(word):
                raise entry.error(f"takes indices such as 0 2 4-6, or *, not {word[:80]!r}")
            found |= dict.fromkeys(indices(entry, word, n), entry)
    return found


def assignments(entry: Entry, words: list[str], n: int) -> dict[int, str]:
    """The word that one entry gives to each variable that it sets."""
    if words and words[0] in "([":
        if words[-1] not in ")]":
            raise entry.error("lacks its closing bracket, which must be on the same line")
        values = words[1:-1]
        if len(values) == 1 and values[0].count(",") == n - 1:
            values = values[0].split(",")
        if len(values) != n:
            raise entry.error(f"has {len(values)} values, but DIMENSION is {n}")
        return {i: word for i, word in enumerate(values) if not is_unset(word)}
    if len(words) != 2:
        raise _bad_form(entry)
    return {i: words[1] for i in indices(entry, words[0], n) if not is_unset(words[1])}


def entry_words(parameters: Parameters, entry: Entry) -> list[str]:
    """The words of an entry, where one bare value stands for all and a file for its contents."""
    words = split(entry)
    if len(entry.words) > 1 or not words or words[0] in "([*":
        return words
    if is_number(as_plain_number(words[0]).lstrip("rR")) or is_unset(words[0]):
        return ["*", words[0]]
    text = read_text(parameters.find(entry.word()), f"{entry.name} file")
    listed = [word for line in split_words(text, commas_in_numbers=True).values() for word in line]
    # One value may be in brackets as a vector is.
    return ["(", *([listed[0].strip("()")] if len(listed) == 1 else listed), ")"]


def read_vector(
    parameters: Parameters, name: str, default: float, n: int, ranges: Floats | None = None
) -> Floats:
    """The values of all entries of a name. With ``ranges``, r0.1 is a tenth of the range."""
    vector = np.full(n, float(default))
    for entry in parameters.all(name):
        for i, word in assignments(entry, entry_words(parameters, entry), n).items():
            if ranges is None or word[0] not in "rR":
                vector[i] = entry.number(word)
            elif np.isfinite(ranges[i]):
                vector[i] = entry.number(word[1:]) * ranges[i]
            else:
                raise entry.error(f"is relative to the bounds, and variable {i} lacks one")
    return vector


def _bad_form(entry: Entry) -> Exception:
    return entry.error(
        f"must be ( one value a variable ), * value, or indices such as 0-2 and a value, "
        f"not {' '.join(entry.words)[:80]!r}"
    )
