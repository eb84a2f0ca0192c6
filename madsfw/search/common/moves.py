"""Between the history's rows and steps, which are measured in initial radii."""

import numpy as np

from madsfw.base.arrays import Floats, Indices
from madsfw.mads.strategy import State
from madsfw.search.common.neighbourhood import limits_around


def steps_between(state: State, start: int, ends: int | list[int] | Indices) -> Floats:
    X = state.history.X
    return state.space.offsets(X[ends], X[start]) / state.scales.step


def moved(state: State, row: int, steps: Floats) -> Floats:
    """The allowed points nearest to one or more steps from a row."""
    x = state.history.X[row]
    points = x + np.atleast_2d(steps) * state.scales.step
    return state.project(np.clip(points, *limits_around(state.space, x)), x)


def room(state: State, row: int) -> Floats:
    """The steps to the lower and the upper bounds, (2, n). Only real variables have any."""
    x = state.history.X[row]
    limits = (np.array(limits_around(state.space, x)) - x) / state.scales.step
    return np.where(state.space.granular, 0, limits)


def no_points(state: State) -> Floats:
    return np.empty((0, state.space.n))
