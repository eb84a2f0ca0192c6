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
    size = size or min(_POINTS_PER_VARIABLE * (state.space.n + 1), _MOST_POINTS)
    main, *others = state.barrier.centres
    rows = state.history.nearest(main, state.mesh.frame, size)
    share = int(size * _SECOND_SHARE)
    if others and share:
        second = state.history.nearest(others[0], state.mesh.frame, share)
        rows = np.concatenate([rows[: size - share], second, rows[size - share :]])
        rows = rows[np.sort(np.unique(rows, return_index=True)[1])[:size]]
    return rows


def region(state: State, rows: Indices) -> tuple[Floats, Floats]:
    """The box that holds the training points and a few frames, within the bounds."""
    points, reach = state.history.X[rows], _LEAST_FRAMES * state.mesh.frame
    lower = np.minimum(points.min(axis=0), state.x - reach)
    upper = np.maximum(points.max(axis=0), state.x + reach)
    return np.maximum(lower, state.space.lower), np.minimum(upper, state.space.upper)
