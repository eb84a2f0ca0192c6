"""Picks one of a problem's starting points."""

from collections.abc import Sequence
from numbers import Integral

from madsfw import InputError


def pick(name: str, starts: Sequence[Sequence[float]], start: int) -> list[float]:
    """The point numbered ``start``, counting from 0."""
    if isinstance(start, bool) or not isinstance(start, Integral) or not 0 <= start < len(starts):
        choices = ", ".join(map(str, range(len(starts))))
        raise InputError(f"The problem {name} has no start {start!r}; choose from: {choices}.")
    return [float(value) for value in starts[start]]
