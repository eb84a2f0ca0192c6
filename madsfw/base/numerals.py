"""Numbers as programs print them."""

import re

# Fortran writes D or Q for E, and drops the letter before an exponent of three digits.
_FORTRAN = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[dq]([+-]?\d+)|([+-]\d{3}))", re.IGNORECASE)


def parse_number(word: str) -> float | None:
    """A number as C, Python or Fortran prints it; ``None`` for anything else."""
    if "_" in word:
        return None
    try:
        return float(word)
    except ValueError:
        match = _FORTRAN.fullmatch(word)
        if match is None or (match[3] and "." not in match[1]):
            return None
        return float(f"{match[1]}e{match[2] or match[3]}")


def format_number(value: float) -> str:
    """The shortest text that reads back exactly; a whole number has no decimal point."""
    return repr(float(value)).removesuffix(".0")
