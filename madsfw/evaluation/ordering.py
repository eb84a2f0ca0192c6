"""Orders trial points by a cheap stand-in for the blackbox, which the user supplies."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from madsfw.base.arrays import Floats, Indices
from madsfw.definition.outcome import HUGE, as_outcome
from madsfw.mads.strategy import State


class SurrogateOrder:
    """Least violation first, then least objective; where the stand-in fails, last."""

    def __init__(self, surrogate: Callable[..., Any]) -> None:
        self._surrogate = surrogate
        self._ratings: dict[bytes, tuple[float, float]] = {}

    def __call__(self, state: State, points: Floats) -> Indices:
        # A poll may rank the same points twice, so the last ratings are kept.
        self._ratings = {
            x.tobytes(): self._ratings.get(x.tobytes()) or self._rate(state, x) for x in points
        }
        h, f = np.array([self._ratings[x.tobytes()] for x in points]).T
        return np.lexsort((f, h))

    def _rate(self, state: State, x: Floats) -> tuple[float, float]:
        try:
            value = self._surrogate(state.space.expand(x))
        except Exception:
            return math.inf, math.inf
        outcome = as_outcome(value)
        excess = np.clip([*outcome.c, *np.abs(outcome.ceq)], 0, HUGE)
        h = float(excess @ excess)
        failed = outcome.error or not outcome.f < HUGE or math.isnan(h)
        return (math.inf, math.inf) if failed else (h, outcome.f)
