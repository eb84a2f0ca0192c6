"""What the evaluations say about the surroundings of a descent's centre."""

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.strategy import State
from madsfw.search.common.merit import FLAG_WEIGHT, Merit
from madsfw.search.common.metric import Metric
from madsfw.search.common.neighbourhood import Neighbourhood
from madsfw.search.quadratic.boundary import FailurePattern, separating_planes
from madsfw.search.quadratic.descent import Descent
from madsfw.search.quadratic.geometry import Doubt
from madsfw.search.quadratic.step import Planner, Trial
from madsfw.search.quadratic.taylor import RoughnessPool, TaylorModels

#: The variance of a slope of which nothing is known.
_UNKNOWN = 1e12
#: Levels of doubt: below the first a poor step blames the radius and not the geometry; above the
#: second no step is tried; above the third some direction has no data at all.
_TRUSTED, _BLIND, _UNEXPLORED = 6.0, 300.0, 1e4


class Survey:
    """The models at the centre, and the doubt about the one that matters most."""

    def __init__(
        self, state: State, descent: Descent, pool: RoughnessPool, failures: FailurePattern
    ) -> None:
        self.descent = descent
        near = self.near = Neighbourhood(state, descent.centre, descent.metric)
        self.verdicts = near.verdicts + (
            [(near.all_steps, near.failed)] if failures.regional else []
        )
        self.models: TaylorModels | None = None
        self.covariance, self.noise, self.curvature = _UNKNOWN * np.eye(state.space.n), 0.0, np.inf
        if not len(near.steps):
            return
        models = self.models = TaylorModels(near, pool.candidates(near))
        sizes = models.quadratics.variation(descent.radius)
        weights = 1 / (sizes + 1e-100) if descent.merit is None else descent.merit.weights
        may_bind = (near.equality | (near.values > -sizes)) & (weights < FLAG_WEIGHT)
        may_bind[0] = True
        self._weights, self._variation = np.where(may_bind, weights, 0), sizes[0]
        importance = self._weights * models.curvature
        order = np.argsort(-importance, kind="stable")
        pool.keep(models, order)
        self.covariance = models.gradient_covariance(order[0])
        self.noise, self.curvature = models.noise[order[0]], importance[order[0]]

    def adapted_metric(self) -> Metric:
        """The metric after one more step toward these models' curvature, if they show any."""
        count, n = self.near.steps.shape
        if self.models is None or count < 2 * n + 2:
            return self.descent.metric
        hessians = self.models.quadratics.hessians
        hessians = hessians * self._weights[: len(hessians), None, None]
        bend = np.abs(hessians).max() * self.descent.radius**2
        return (
            self.descent.metric.adapted(hessians)
            if 1e-7 * self._variation < bend < 1e200
            else self.descent.metric
        )

    def within(self, state: State, radius: float) -> "View":
        return View(state, self, radius)


class View:
    """A survey at one radius: the points that are worth trying there."""

    def __init__(self, state: State, survey: Survey, radius: float) -> None:
        self._state, self._survey, self._radius = state, survey, radius
        near = self._near = survey.near
        grain = state.space.granularity / near.metric.scale
        # A granular variable stays where it is once the radius is under half its grain.
        held = (grain * np.sqrt(near.metric.matrix.diagonal()) > 2.0 * radius) & (
            survey.covariance.diagonal() < 1e6
        )
        self._box = np.where(held, 0, near.box[0]), np.where(held, 0, near.box[1])
        planes = [
            plane
            for steps, bad in survey.verdicts
            for plane in separating_planes(steps, bad, near.metric, radius, state.rng)
        ]
        self._planes = np.reshape(planes, (-1, len(grain) + 1))
        #: Whether a boundary of failures is near.
        self.fenced = bool(planes)
        self._doubt = Doubt(survey.covariance, near.metric, self._box, grain, radius, survey.noise)
        self.trusted = self._doubt.level < _TRUSTED
        self.blind = self._doubt.level > _BLIND
        #: About how wrong the models may be at this radius, in units of the merit.
        self.error = survey.curvature * (1 + self._doubt.level) * (radius**2 + survey.noise**2)
        if self._doubt.level > _UNEXPLORED:
            self.error = np.inf

    def trial(self, negligible: float, merit: Merit | None = None) -> Trial | None:
        """The step. Unless ``merit`` is given, the descent's merit is renewed to suit it."""
        survey, descent = self._survey, self._survey.descent
        if survey.models is None:
            return None
        planner = Planner(
            self._state, self._near, survey.models, self._planes, self._box, self._radius
        )
        if merit is None:
            merit = descent.merit = planner.merit(descent.merit, descent.least_weights)
        return planner.trial(merit, descent.errors, negligible)

    def probes(self, count: int) -> list[Floats]:
        """Up to ``count`` new points along the directions in which the slope is least known."""
        near, doubt = self._near, self._doubt
        chosen: dict[bytes, Floats] = {}
        if self._state.pending:
            doubt.expect(near.step(np.array([x for x, _ in self._state.pending.values()])))
        while (x := self._probe(chosen)) is not None:
            chosen[x.tobytes()] = x
            if len(chosen) == count:
                break
            doubt.expect(near.step(x)[None])
        return list(chosen.values())

    def _probe(self, chosen: dict[bytes, Floats]) -> Floats | None:
        near, steps, models = self._near, self._doubt.steps, self._survey.models
        merit = self._survey.descent.merit
        beyond = (steps @ self._planes[:, :-1].T + self._planes[:, -1] > 0).any(axis=1)
        worth = self._doubt.levels * np.where(beyond, 0.3, 1)
        # Among those that teach about as much, the most promising, or else the most inward.
        if models is not None and merit is not None:
            preference = merit(models.quadratics(steps))
        else:
            preference = -(
                np.clip(np.where(steps > 0, near.box[1], -near.box[0]), 0, 1e9) * (steps != 0)
            ).max(axis=1)
        tier = np.where(worth > 0.7 * worth.max(), -np.inf, -worth)
        order = np.lexsort((preference, tier))
        for shortened in (1, 0.7, 0.3):
            for k in order[worth[order] > 0.2 * worth.max()]:
                x = self._state.project(near.point(steps[k] * shortened))
                if self._state.is_new(x) and x.tobytes() not in chosen:
                    return x
        return None

    def companions(self, x: Floats, count: int) -> Floats:
        """Points around the trial ``x`` that will serve the models there."""
        near, rng = self._near, self._state.rng
        n = len(x)
        bases = [np.linalg.qr(rng.standard_normal((n, n)))[0] for _ in range(-(-count // n))]
        directions = np.concatenate(bases)[:count] @ near.metric.shape.T @ near.metric.inverse
        step = near.step(x)
        steps = step + directions * (0.5 * near.metric.length(step))
        outside = (steps < near.box[0]) | (steps > near.box[1])
        return self._state.project(near.point(np.where(outside, 2 * step - steps, steps)))
