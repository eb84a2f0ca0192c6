"""The distinct local optima of a run."""

from typing import NamedTuple

import numpy as np

from madsfw.report.run import RunData
from madsfw.search.scheduler.endings import End

#: Points are one optimum within this share of the variables' ranges, as a root mean square.
_SAME = 0.02


class Optimum(NamedTuple):
    row: int
    #: From the answer, as a share of the ranges.
    distance: float
    #: Whether a descent went to its end there, and was not left for a better one.
    settled: bool


def local_optima(run: RunData) -> list[Optimum]:
    """The answer, then where other descents ended with no better point close by; the best first.

    None under noise, where single values cannot rank them, or with several objectives.
    """
    history, space = run.history, run.space
    feasible = np.flatnonzero(history.h == 0)
    if history.best is None or not len(feasible) or not space.n or run.estimates or run.has_front:
        return []
    X = history.X[feasible]
    ranges = np.where(space.bounded, space.upper - space.lower, np.ptp(X, axis=0))
    ranges[ranges == 0] = 1.0

    def distances(rows: int | list[int] | np.ndarray, row: int) -> np.ndarray:
        offsets = space.offsets(history.X[rows], history.X[row]) / ranges
        # Two labels are the same, or a whole range apart.
        return np.sqrt(np.square(np.where(space.unordered, offsets != 0, offsets)).mean(axis=-1))

    ends = {history.best: False}
    for origin in history.origins:
        for note in (origin.details or {}).get("optima", ()):
            row = history.find(run.translation.encode(note["x"])[space.free])
            if row is None or history.h[row] > 0:
                continue
            # A later descent may have come a little further.
            close = feasible[distances(feasible, row) < _SAME]
            row = int(close[history.f[close].argmin()])
            if not (history.f[feasible[distances(feasible, row) < _SAME]] < history.f[row]).any():
                ends[row] = ends.get(row, False) or note["end"] in (End.CONVERGED, End.CRITICAL)
    rows: list[int] = []
    for row in sorted(ends, key=lambda row: (history.f[row], row != history.best)):
        if not (distances(rows, row) < _SAME).any():
            rows.append(row)
    return [Optimum(row, float(distances(history.best, row)), ends[row]) for row in rows]
