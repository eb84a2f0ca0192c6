"""Which evaluations a surrogate learns from, and where it is trusted."""

import numpy as np

from madsfw.base.arrays import Floats, Indices
from madsfw.mads.strategy import State

#: The default training set, in groups of n + 1 points, up to a limit that keeps a fit cheap.
_POINTS_PER_VARIABLE = 10
_MOST_POINTS = 300
#: The share of the training set that surrounds the second incumbent.
_SECOND_SHARE = 0.25
#: The subproblem reaches at least this many frames from the incumbent, and so beyond the poll.
_LEAST_FRAMES = 2


def training_rows(state: State, size: int | None) -> Indices:
    """The history's rows closest to the incumbents, the main incumbent first."""
    size = size or min(_POINTS_PER_VARIABLE * state.simplex, _MOST_POINTS)
    main, *others = state.barrier.centres
    rows = state.history.nearest(main, state.mesh.frame, size)
    share = int(size * _SECOND_SHARE)
    if others and share:
        second = state.history.nearest(others[0], state.mesh.frame, share)
        rows = np.concatenate([rows[: size - share], second, rows[size - share :]])
        rows = rows[np.sort(np.unique(rows, return_index=True)[1])[:size]]
    return rows


def rows_of_whole_domain(state: State, size: int | None) -> Indices:
    """Every usable row, the main incumbent first.

    Beyond ``size``, half are those closest to the incumbents, and the rest are spread evenly over
    the run, so that the models keep what they knew of distant places.
    """
    size = size or _MOST_POINTS
    near = training_rows(state, max(size // 2, 1))
    others = np.setdiff1d(np.flatnonzero(state.history.ok), near)
    count = min(size - len(near), len(others))
    return np.concatenate([near, others[np.linspace(0, len(others) - 1, count).astype(int)]])


def whole_domain(state: State) -> tuple[Floats, Floats]:
    """The bounds; where one is missing, the side of the region of all usable points."""
    space = state.space
    lower, upper = region(state, np.flatnonzero(state.history.ok))
    return (
        np.where(np.isfinite(space.lower), space.lower, lower),
        np.where(np.isfinite(space.upper), space.upper, upper),
    )


def region(state: State, rows: Indices) -> tuple[Floats, Floats]:
    """The box that holds the training points and a few frames, within the bounds."""
    points, reach = state.history.X[rows], _LEAST_FRAMES * state.mesh.frame
    lower = np.minimum(points.min(axis=0), state.x - reach)
    upper = np.maximum(points.max(axis=0), state.x + reach)
    return np.maximum(lower, state.space.lower), np.minimum(upper, state.space.upper)
