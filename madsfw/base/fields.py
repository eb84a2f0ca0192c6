"""Numbers in the fields of a deck, whose columns must not shift."""

import re
from functools import cache

#: Python's format, as what comes before the width, the width, the precision and the type.
_FORMAT = re.compile(r"((?:.?[<>=^])?[-+ ]?z?)#?(0?)(\d*)[,_]?(?:\.(\d+))?([a-zA-Z%]?)", re.DOTALL)
_DEFAULT_PRECISION = 6
#: With this many significant digits, every float reads back.
ALL_DIGITS = 17


@cache
def parts_of(spec: str) -> tuple[str, int, int | None, str]:
    """What comes before the width, and the width, the precision and the type."""
    match = _FORMAT.fullmatch(spec)
    if match is None:
        raise ValueError("Invalid format specifier")
    precision = int(match[4]) if match[4] else _DEFAULT_PRECISION if match[5] else None
    return f"{match[1]}#{match[2]}", int(match[3] or 0), precision, match[5]


def width_of(spec: str, like: object) -> int:
    """0 if there is none, or not even room for the decimals: ``1.3f`` is a habit and no field."""
    _, width, precision, kind = parts_of(spec)
    least = (precision or 1) + (1 if kind in ("g", "G") else 2)
    return 0 if isinstance(like, float) and width < least else width


def fitted(value: object, spec: str) -> str:
    """As ``format`` writes it, but a real gives up its last digits to stay within the width."""
    text = format(value, spec)
    if not isinstance(value, float) or not 0 < (width := width_of(spec, value)) < len(text):
        return text
    head, _, precision, kind = parts_of(spec)
    # The point stays, since Fortran would otherwise put one of its own among the digits.
    shorter = (f"{head}{width}.{p}{kind or 'g'}" for p in reversed(range(precision or ALL_DIGITS)))
    return next((t for each in shorter if len(t := format(value, each)) <= width), text)
