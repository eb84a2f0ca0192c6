"""How a run on a test problem begins: its starting point and its default budget."""

from collections.abc import Sequence
from numbers import Integral

from madsfw import InputError


def pick(name: str, starts: Sequence[Sequence[float]], start: int) -> list[float]:
    """The point numbered ``start``, counting from 0."""
    if isinstance(start, bool) or not isinstance(start, Integral) or not 0 <= start < len(starts):
        choices = ", ".join(map(str, range(len(starts))))
        raise InputError(f"The problem {name} has no start {start!r}; choose from: {choices}.")
    return [float(value) for value in starts[start]]


def budget(x0: Sequence[float]) -> dict[str, int]:
    """The settings of a problem that is cheap to evaluate."""
    return {"max_evals": 100 * (len(x0) + 1)}
