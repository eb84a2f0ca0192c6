"""Probes along one variable at a time, for the calibration and the confirmation of scales.

Both are written as plain functions of the history. One that needs a point which is not evaluated
yet raises `Unevaluated`, and is called again from the top once the values are in.
"""

from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.definition.outcome import HUGE
from madsfw.mads.space import tidy
from madsfw.mads.strategy import State

T = TypeVar("T")
U = TypeVar("U")

#: A change below this share of a value may be rounding.
ROUNDING = 1e-14


class Unevaluated(Exception):
    """The argument lists the points whose values are needed."""


def together(task: Callable[[T], U], items: Iterable[T]) -> list[U]:
    """``task`` for each item, asking for the points that all of them need as one batch."""
    results, needed = [], []
    for item in items:
        try:
            results.append(task(item))
        except Unevaluated as missing:
            needed += missing.args[0]
    if needed:
        raise Unevaluated(needed)
    return results


def row_of(state: State, x: Floats, centre: int) -> int:
    """The history's row for a point, or for the closest that the known constraints allow."""
    x = state.within(x, state.history.X[centre])
    row = state.history.find(x)
    if row is None:
        raise Unevaluated([x])
    return row


class Axis:
    """The line through the row ``centre`` along the variable ``index``."""

    def __init__(self, state: State, centre: int, index: int) -> None:
        self.state, self.centre, self.index = state, centre, index
        space = state.space
        self.x = state.history.X.item(centre, index)
        self.room = {1: space.upper[index] - self.x, -1: self.x - space.lower[index]}
        #: The signs in which the bounds leave room, the roomier first.
        self.sides = sorted(
            (s for s in (1, -1) if self.room[s] > 0), key=self.room.__getitem__, reverse=True
        )
        #: The shortest step that changes the variable, and the longest that the bounds allow.
        self.shortest: float = max(2 * np.spacing(abs(self.x)), space.granularity[index])
        self.longest: float = min(max(self.room.values()), HUGE / 10)

    def row(self, step: float) -> int:
        """The evaluation at a step, or at the bound that comes first."""
        x = self.state.history.X[self.centre].copy()
        x[self.index] = tidy(np.array(self.x + step), np.array(abs(step)))
        return row_of(self.state, self.state.space.snap(x), self.centre)

    def change(self, step: float) -> Floats | None:
        """How each output differs from the centre's, with 0 for rounding; ``None`` at a failure."""
        history, row = self.state.history, self.row(step)
        if not history.ok[row]:
            return None
        here = history.Z[self.centre]
        change = history.Z[row] - here
        return np.where(np.abs(change) > ROUNDING * np.abs(here), change, 0.0)
