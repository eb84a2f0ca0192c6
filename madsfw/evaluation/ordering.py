"""Orders trial points by a cheap stand-in for the blackbox, which the user supplies."""

import inspect
import logging
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from madsfw.base.arrays import Floats, Indices
from madsfw.definition.outcome import HUGE, Outcome
from madsfw.definition.translation import Translation
from madsfw.errors import MadsfwError
from madsfw.evaluation.function import Function
from madsfw.evaluation.outputs.calculator import Calculator
from madsfw.mads.strategy import State

logger = logging.getLogger("madsfw")


class SurrogateOrder:
    """Least violation first, then least objective; where the stand-in fails, last.

    Several objectives count by the sum of a point's ranks in each, which needs no common unit
    and puts a point before those that it dominates.
    """

    def __init__(
        self, surrogate: Callable[..., Any], translation: Translation, calculator: Calculator | None
    ) -> None:
        self._surrogate = Function(surrogate, (), translation, calculator)
        self._translation = translation
        self._ratings: dict[bytes, tuple[float, ...]] = {}
        self._warned = False

    def __call__(self, state: State, points: Floats) -> Indices:
        # A poll may rank the same points twice, so the last ratings are kept.
        self._ratings = {
            x.tobytes(): self._ratings.get(x.tobytes()) or self._rate(state, x) for x in points
        }
        h, *objectives = np.array([self._ratings[x.tobytes()] for x in points]).T
        ranks = [np.searchsorted(np.sort(f), f) for f in objectives]
        return np.lexsort((np.sum(ranks, axis=0), h))

    def _rate(self, state: State, x: Floats) -> tuple[float, ...]:
        try:
            row = self._translation.decode(state.space.expand(x))
            outcome = self._translation.outcome(self._surrogate(row))
        except MadsfwError as error:
            outcome = Outcome(error=str(error))
        if outcome.error and not self._warned:
            self._warned = True
            logger.warning(
                "The surrogate failed, so the points at which it does are tried last. The first "
                "error: %s",
                outcome.error,
            )
        excess = np.clip([*outcome.c, *np.abs(outcome.ceq)], 0, HUGE)
        h = float(excess @ excess)
        if outcome.error or math.isnan(h) or not all(f < HUGE for f in outcome.objectives):
            return (math.inf,) * (1 + self._translation.objectives)
        return (h, *outcome.objectives)


def with_args(surrogate: Any, args: tuple[Any, ...]) -> Any:
    """The surrogate as a function of the point alone. One that has no room for them gets none."""
    if not args or not callable(surrogate):
        return surrogate
    try:
        inspect.signature(surrogate).bind(None, *args)
    except TypeError:
        return surrogate
    except ValueError:  # Some compiled functions have no signature.
        pass
    return lambda x: surrogate(x, *args)
