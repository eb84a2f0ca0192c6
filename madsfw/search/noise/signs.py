"""Whether a history looks noisy: points that all but coincide have values that do not.

A function with finite slopes, kinked or not, is about as steep between two close points as between
these and the points over 150 times as far away. Noise is far steeper. The data look noisy if
most of the closest pairs are over 5 times steeper, each with a difference of its own. A jump or a
rounded output affects only some pairs, or repeats its size.
"""

import numpy as np
from scipy.spatial.distance import pdist, squareform

from madsfw.mads.strategy import State
from madsfw.search.common.constants import LEAST_POINTS, MODEL_POINTS
from madsfw.search.common.neighbourhood import quantified

#: So many of the closest pairs are looked at, and this share of them must be steep.
_PAIRS, _MOST = 12, 0.6
#: In initial radii. Between points farther apart, waves may look like noise.
_CLOSE = 1e-2
#: The factors of the test above.
_FARTHER, _STEEPER = 150.0, 5.0
#: A smaller share of the output's change since the start, or of its size, does not matter.
_OF_GAIN, _OF_SIZE = 1e-6, 1e-10


def looks_noisy(state: State) -> bool:
    return apparent_deviation(state, state.history.outputs.f) > 0


def apparent_deviation(state: State, output: int) -> float:
    """Of that output's noise, or 0 if it shows none."""
    history, space = state.history, state.space
    rows = np.flatnonzero(history.ok & quantified(history.Z, history.outputs))
    if len(rows) <= LEAST_POINTS or space.n == 0:
        return 0.0
    first, rows = history.Z[rows[0], output], rows[-2 * MODEL_POINTS :]
    f = history.Z[rows, output]
    # Any change of a granular variable makes a pair wide.
    unit = np.where(space.granular, space.granularity, state.scales.step)
    distances = squareform(pdist(history.X[rows] / unit))
    earlier = np.where(np.tri(len(f), k=-1, dtype=bool) & (distances > 0), distances, np.inf)
    gaps, partners = earlier.min(axis=1), earlier.argmin(axis=1)
    # In many variables, most directions show little of the steepest slope.
    steeper = _STEEPER * max(1, np.sqrt(space.n) / 2)
    pairs, jumps = 0, []
    for i in np.argsort(gaps)[:_PAIRS]:
        others = np.flatnonzero(distances[i] > _FARTHER * gaps[i])
        if len(others) <= space.n or gaps[i] > _CLOSE:
            break
        slope = np.max(np.abs(f[others] - f[i]) / distances[i, others])
        change, pairs = abs(f[i] - f[partners[i]]), pairs + 1
        if change > steeper * slope * gaps[i] + _OF_GAIN * abs(first - f[i]) + _OF_SIZE * abs(f[i]):
            jumps.append(change)
    noisy = pairs > LEAST_POINTS and len(np.unique(np.round(np.log(jumps), 3))) >= _MOST * pairs
    # The difference of two normal values has a median size of about their deviation.
    return float(np.median(jumps)) if noisy else 0.0
