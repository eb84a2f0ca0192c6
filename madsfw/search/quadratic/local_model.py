"""The models at a trust region's centre, and what they offer within a given radius.

The outputs that matter are the objective, the equalities, and the inequalities that may become
active, z_j(x) > −v_j. Their Hessians, times μ_j, adapt the metric. The one of greatest μ_j σ_j adds
most to the error in φ, so its gradient's covariance and its noise measure the poisedness Λ, and

    error = μ_j σ_j (1 + Λ)(Δ² + ν_j²)

estimates how wrong the model of φ may be within Δ. Before the first step, μ_j is 1/v_j.
"""

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.strategy import State
from madsfw.search.common.constants import TINY
from madsfw.search.common.merit import BINARY_PENALTY
from madsfw.search.common.metric import Metric
from madsfw.search.common.neighbourhood import Neighbourhood
from madsfw.search.quadratic.balance import balanced, equilibrated
from madsfw.search.quadratic.exact import exact_taylor
from madsfw.search.quadratic.geometry import Poisedness, confinement, geometry_points
from madsfw.search.quadratic.hidden_constraints import FailurePattern, separating_planes
from madsfw.search.quadratic.hyperparameters import HyperparameterSearch
from madsfw.search.quadratic.least_squares import LeastSquaresModels
from madsfw.search.quadratic.minimax import MinimaxModels
from madsfw.search.quadratic.models import QuadraticModels
from madsfw.search.quadratic.region import TrustRegion

#: Variances of a slope: where there is no data at all, and below which some data bears on it.
_UNKNOWN_SLOPE, _KNOWN_SLOPE = 1e12, 1e6
#: Second-order terms below this share of v_f are rounding errors of a linear function.
_LEAST_BEND = 1e-7
#: In a fit, a variable's size grows to this share of the way that it has come.
_OF_MOVE = 0.1
#: A granular variable whose least step is over this many radii would be rounded back anyway.
_LONGEST_GRANULARITY = 2.0


class LocalModel:
    """The fit at the centre. ``models`` is ``None`` while the centre has no usable neighbour."""

    def __init__(
        self,
        state: State,
        region: TrustRegion,
        hyperparameters: HyperparameterSearch,
        failures: FailurePattern,
    ) -> None:
        self.region = region
        near = self.near = Neighbourhood(state, region.centre, region.metric, fit=True)
        #: For each binary or hidden constraint: steps, and which of them violate it.
        self.classified = near.binary_samples + (
            [(near.all_steps, near.failed)] if failures.regional else []
        )
        self.models: QuadraticModels | None = None
        #: C, ν and μσ of the output that matters most.
        self.covariance = _UNKNOWN_SLOPE * np.eye(state.space.n)
        self.noise, self.curvature = 0.0, np.inf
        if not len(near.steps):
            return
        kind = QuadraticModels if near.pieces is None else MinimaxModels
        kind = kind if near.residuals is None else LeastSquaresModels
        models = self.models = kind(near, hyperparameters.candidates(near))
        if taylor := exact_taylor(state, near):
            models.take_objective(*taylor)
        variations = models.quadratics.variation(region.radius)
        penalties = 1 / (variations + TINY) if region.merit is None else region.merit.penalties
        matters = (near.is_equality | (near.values > -variations)) & (penalties < BINARY_PENALTY)
        matters[near.outputs.F] = True
        self._penalties = np.where(matters, penalties, 0)
        self._variation = (penalties * variations)[near.outputs.f]
        importance = self._penalties * models.curvature
        order = np.argsort(-importance, kind="stable")
        hyperparameters.keep(models, order)
        self.covariance = models.gradient_covariance(order[0])
        self.noise, self.curvature = models.noise[order[0]], importance[order[0]]

    def adapted_metric(self, state: State) -> Metric:
        """The metric after one more step toward these models' curvature, if they show any."""
        (p, n), metric = self.near.steps.shape, self.region.metric
        moved = np.abs(self.near.x - self.region.first_x)
        if isinstance(self.models, LeastSquaresModels):
            sizes = np.maximum(self.region.first_scale, _OF_MOVE * moved)
            return equilibrated(metric, self.models.sensitivities, self.models.effective, sizes)
        # With fewer points the Hessians say too little.
        if self.models is None or p < 2 * (n + 1):
            return metric
        quadratics, radius = self.models.quadratics, self.region.radius
        hessians = quadratics.hessians * self._penalties[: len(quadratics.hessians), None, None]
        bend = np.abs(hessians).max() * radius**2
        if bend * TINY**2 >= 1:  # A penalty has overflowed.
            return metric
        if bend > _LEAST_BEND * self._variation:
            metric = metric.adapted(hessians, ~state.space.unordered)
        slopes = self._penalties @ np.abs(quadratics.gradients)
        longest, (lower, upper) = np.maximum(state.scales.step, moved), self.near.box
        return balanced(metric, radius, slopes, hessians, longest, (lower < 0) & (upper > 0))


class Ball:
    """A local model within one radius: its quality there, and the limits of a step."""

    def __init__(self, state: State, local: LocalModel, radius: float) -> None:
        self._state, self._local, self.radius = state, local, radius
        near = self._near = local.near
        granularity = state.space.granularity / near.metric.scale
        held = (
            granularity * np.sqrt(near.metric.matrix.diagonal()) > _LONGEST_GRANULARITY * radius
        ) & (local.covariance.diagonal() < _KNOWN_SLOPE)
        self.box = np.where(held, 0, near.box[0]), np.where(held, 0, near.box[1])
        planes = [
            plane
            for steps, bad in local.classified
            for plane in separating_planes(steps, bad, near.metric, radius, state.rng)
        ]
        #: Those of the hidden and binary constraints that are near, as rows (w, b).
        self.planes = np.reshape(planes, (-1, len(granularity) + 1))
        confine = confinement(state, near, self.box)
        poisedness = self._poisedness = Poisedness(
            local.covariance, near.metric, self.box, granularity, radius, local.noise, confine
        )
        # Read now: choosing geometry steps goes on to count on points that have no values yet.
        self.fully_linear, self.badly_poised = poisedness.fully_linear, poisedness.badly_poised
        self.error = local.curvature * (1 + poisedness.value) * poisedness.remainder
        if poisedness.degenerate:
            self.error = np.inf

    def geometry_points(self, count: int) -> list[Floats]:
        """Up to ``count`` new points that improve the poisedness."""
        models, merit = self._local.models, self._local.region.merit
        predicted_merit = (
            None if models is None or merit is None else lambda d: merit(models.quadratics(d))
        )
        return geometry_points(self._state, self._near, self._poisedness, predicted_merit, count)
