"""An output's value as one word of a line, which is how the journal keeps it, and for people."""

import math

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.base.numerals import format_number, parse_number

#: A number, a text, or an array of more than one number.
Value = float | str | Floats

#: More than any float has, even with all its digits before the point.
_LONGEST_WORD = 600
#: Of a longer array that has no limit, only the length and the range are kept.
_LONGEST_ARRAY, _SHOWN_ENTRIES = 1_000, 6


def as_word(value: Value, whole: bool = False) -> str:
    if not isinstance(value, (str, np.ndarray)):
        return format_number(value)
    if isinstance(value, np.ndarray) and (whole or value.size <= _LONGEST_ARRAY):
        return f"[{','.join(map(format_number, value.tolist()))}]"
    return "_".join(shown(value).split())[:_LONGEST_WORD] or "nan"


def from_word(word: str) -> Value:
    if word[:1] == "[" and word[-1:] == "]":
        entries = list(map(parse_number, word[1:-1].split(",")))
        return word if None in entries else np.array(entries)
    return word if (number := parse_number(word)) is None else number


def shown(value: Value, digits: int = 10) -> str:
    if not isinstance(value, np.ndarray):
        return value if isinstance(value, str) else f"{value:.{digits}g}"
    if value.size <= _SHOWN_ENTRIES:
        return f"[{', '.join(f'{entry:.{digits}g}' for entry in value)}]"
    low, high = (extreme.reduce(value, initial=math.nan) for extreme in (np.fmin, np.fmax))
    return f"{value.size} values from {low:.{digits}g} to {high:.{digits}g}"
