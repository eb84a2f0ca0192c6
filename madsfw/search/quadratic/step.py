"""From the models around a centre to the next trial point."""

from dataclasses import dataclass

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.strategy import State
from madsfw.search.common.merit import FLAG_WEIGHT, Merit
from madsfw.search.common.neighbourhood import Neighbourhood
from madsfw.search.common.program import Quadratics, Solution, minimise
from madsfw.search.quadratic.geometry import Box
from madsfw.search.quadratic.taylor import TaylorModels

#: A weight is a multiple of the multiplier plus a share of the objective's variation over the
#: constraint's, so that a constraint which the step leaves inactive is not free to violate.
_ABOVE_MULTIPLIER, _LEAST_PRICE = 1.5, 0.3
#: The share of a step's gain that its margins may cost.
_MARGIN_SHARE = 0.2
#: A step shorter than this share of the radius says that the region is too large.
_NULL_STEP = 1e-3


@dataclass(frozen=True)
class Trial:
    """A point, and what the models expect of it."""

    x: Floats
    centre: int
    length: float
    predicted: Floats
    gain: float
    merit: Merit
    #: About how much the objective varies over the step's length.
    variation: float
    #: Whether the step is mostly about reaching the constraints.
    restoring: bool


class Planner:
    """Solves the subproblem twice: once to learn which constraints bind, once to land inside them.

    ``planes`` are further linear constraints, as rows (w, b) with w·d + b ≤ 0.
    """

    def __init__(
        self,
        state: State,
        near: Neighbourhood,
        models: TaylorModels,
        planes: Floats,
        box: Box,
        radius: float,
    ) -> None:
        self._state, self._near, self._models = state, near, models
        self._planes, self._box, self._radius = planes, box, radius
        self._sizes = models.quadratics.variation(radius)
        self._first = self._solve(models.quadratics, 0.0)
        space = state.space
        if space.any_granular:
            whole = near.step(space.snap(near.point(self._first.step)))
            self._box = (
                np.where(space.granular, whole, box[0]),
                np.where(space.granular, whole, box[1]),
            )
            self._first = self._solve(models.quadratics, 0.0)
        self._multipliers = np.abs(self._first.multipliers[: len(near.values)])

    def _solve(self, models: Quadratics, margins: Floats | float) -> Solution:
        planes = self._planes
        program = Quadratics(
            np.concatenate([models.values + margins, planes[:, -1]]),
            np.concatenate([models.gradients, planes[:, :-1]]),
            models.hessians,
        )
        equality = np.concatenate([self._near.equality, np.zeros(len(planes), dtype=bool)])
        return minimise(
            program, equality, self._box, self._radius, self._near.metric.matrix, len(planes)
        )

    def merit(self, previous: Merit | None, least: Floats | float) -> Merit:
        """Weights above the multipliers, so that the step descends; they fall only gradually."""
        near, sizes = self._near, self._sizes
        prices = (sizes[0] or 1.0) / (sizes + 1e-3 * np.abs(near.values) + 1e-100)
        weights = _ABOVE_MULTIPLIER * self._multipliers + _LEAST_PRICE * prices
        if previous is not None:
            weights = np.maximum(weights, np.minimum(0.5 * previous.weights, 10 * weights))
        weights = np.where(near.flags, FLAG_WEIGHT, np.maximum(weights, least))
        weights[0] = 1
        return Merit(weights, near.equality)

    def trial(self, merit: Merit, errors: Floats | float, negligible: float) -> Trial | None:
        """A new point that is worth its cost; ``errors`` are the last over the step squared."""
        state, near, first = self._state, self._near, self._first
        plain, refined = self._models.quadratics, self._models.refined_at(first.step)
        here = float(merit(plain.values))
        margins = self._margins(errors, here - float(merit(plain(first.step))))
        second = self._solve(refined, margins)
        options = [(first.step, plain)]
        if second.feasible or not first.feasible:
            options.insert(0, (second.step, refined))
        repairs = second.feasible and state.history.h[near.centre] > 0
        restoring = not first.feasible or here - plain.values[0] > 0.3 * self._sizes[0]
        for step, models in options:
            x = state.project(near.point(step))
            taken = near.step(x)
            predicted, length = models(taken), float(near.metric.length(taken))
            gain = here - float(merit(predicted))
            worthwhile = gain > negligible and length > _NULL_STEP * self._radius
            if (worthwhile or repairs) and length > 0 and state.is_new(x):
                variation = self._sizes[0] * length / self._radius
                return Trial(
                    x,
                    near.centre,
                    length,
                    predicted,
                    max(gain, 1e-100),
                    merit,
                    variation,
                    restoring,
                )
        return None

    def _margins(self, errors: Floats | float, gain: float) -> Floats:
        """How far inside each inequality to aim, so that the trial is likely to be feasible."""
        state, near, models = self._state, self._near, self._models
        length = near.metric.length(self._first.step)
        margins = np.minimum(errors * length**2, 0.1 * self._sizes)
        # The objective pays for a margin, and most of the gain is to be kept.
        margins *= min(_MARGIN_SHARE * max(gain, 0) / (self._multipliers @ margins + 1e-100), 1)
        scale = near.metric.scale
        rounding = state.mesh.size * ~state.space.granular + 1e-13 * (np.abs(near.x) + scale)
        margins += np.abs(models.quadratics.gradients) @ (rounding / scale)
        if state.history.h[near.centre] > 0:
            margins += models.curvature * models.noise**2 * (np.abs(near.values) < self._sizes)
        margins[near.equality] = margins[0] = 0
        return margins
