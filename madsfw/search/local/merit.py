"""One number by which a local search compares points that are not all feasible."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from madsfw.mads.checks import Floats
from madsfw.mads.history import HUGE, History
from madsfw.search.local.tune import P


@dataclass(frozen=True)
class Merit:
    """The objective plus the weighted violations. ``weights[0]``, the objective's, is 1."""

    weights: Floats
    equality: NDArray[np.bool_]

    def __call__(self, Z: Floats) -> Floats:
        excess = np.where(self.equality, np.abs(Z), np.maximum(Z, 0))
        return Z[..., 0] + np.minimum(excess[..., 1:], HUGE) @ self.weights[1:]


def negligible_gain(history: History, centre: int, first_f: float) -> float:
    """A decrease not worth an evaluation, in a descent that began at ``first_f``.

    It is at the level of rounding, except in a basin that lags behind the best one.
    """
    f, best = history.f[centre], history.best
    rounding = P("tiny", 1e-12) * (abs(f) + 1e-3 * abs(first_f - f))
    lag = f - history.f[best] if best is not None and history.h[best] == 0 else 0.0
    return max(rounding, P("lag", 1e-3) * lag)


def notable_gain(history: History, f: float) -> float:
    """A decrease from ``f`` that counts on the scale of the whole run."""
    if history.best is None or history.h[history.best] > 0:
        return 0.0
    first, best = history.f[history.first_feasible], history.f[history.best]
    return float(P("notable", 2e-3) * (first - best) + P("notable2", 0.02) * max(f - best, 0))
