"""Keeps a run going when a plugin's poll fails."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from madsfw import registry
from madsfw.base.arrays import Floats, Indices
from madsfw.base.guard import Guard, is_plugin
from madsfw.mads.strategy import Poll, Search, State


def guarded_poll(poll: Poll) -> Poll:
    """A plugin under guard, or a poll of ours as it is."""
    return _Guarded(poll) if is_plugin(poll) else poll


class _Guarded(Poll):
    """Checks each set of directions, and from the first bad one on gives the default poll's."""

    def __init__(self, poll: Poll) -> None:
        self._poll, self._default = poll, registry.create("poll", Search.poll)
        self._guard = Guard(f"The poll {type(poll).__name__} gives way to {Search.poll}.")

    def directions(self, state: State, rank: Callable[[Floats], Indices]) -> Floats:
        return self._guard.call(
            lambda: _checked(self._poll.directions(state, rank), state.space.n),
            lambda: self._default.directions(state, rank),
        )


def _checked(given: ArrayLike, n: int) -> Floats:
    steps = np.asarray(given, dtype=float)
    if steps.shape[1:] != (n,) or not len(steps):
        raise ValueError(
            f"directions gave an array of shape {steps.shape}, not rows of the {n} free variables"
        )
    if not np.isfinite(steps).all() or (steps != np.rint(steps)).any():
        raise ValueError("directions must give whole numbers, which count mesh sizes")
    return steps
