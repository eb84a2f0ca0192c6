"""The poisedness of the sample set, and the geometry steps that improve it.

A model is *fully linear* within Δ if its error there is O(Δ²). Interpolation methods ensure that by
bounding the Lagrange polynomials (Conn, Scheinberg and Vicente, *Introduction to Derivative-Free
Optimization*, 2009, chapters 3 and 6). The posterior of ``models`` gives a like measure, which
also covers regression and noise. With σ²C, (n, n), the covariance of the gradient,

    Λ(d) = √(dᵀCd) / (Δ² + ν²)

is the standard error of the linear term at d over the size of the quadratic term and the noise.
The poisedness Λ is its maximum over 2(n + 1) steps of length Δ, cut off at the bounds: both ways
along each axis, and along the leading eigenvector of M⁻¹C, which maximises dᵀCd in the region.
A step that leaves the known constraints is projected on them, since only the slopes along allowed
steps matter. Near 1, the gradient is as good as the curvature lets it be.

A *geometry step* is one of those steps with a large Λ(d). When several are chosen at once, or
points are still being evaluated, each counts as an observation of g·d:

    C ← C − Cd dᵀC / (dᵀCd + e²),   e = max(Δ² + ν², ‖d‖²).
"""

from collections.abc import Callable

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.base.least_distance import least_distance
from madsfw.mads.strategy import State
from madsfw.search.common.constants import TINY
from madsfw.search.common.metric import Metric
from madsfw.search.common.neighbourhood import Neighbourhood
from madsfw.search.common.program import Box

#: Below this Λ the models are fully linear: a poor step is blamed on the radius.
_FULLY_LINEAR = 6.0
#: Above this Λ the gradient is too uncertain for a trust-region step to be worth an evaluation.
_BADLY_POISED = 300.0
#: Above this Λ some direction has no data at all.
_DEGENERATE = 1e4
#: Shares of the largest Λ(d). Above the first, steps teach about as much and the merit decides.
#: Below the second, a step is not worth an evaluation.
_AS_GOOD, _WORTHLESS = 0.7, 0.2
#: A new point lies at least this share of its step's length from the others.
_APART = 0.2
#: The shares of their length at which steps are tried, until one gives a new point.
_SHORTENINGS = (1, 0.7, 0.3)


class Poisedness:
    """Λ within ``radius``. ``granularity``, (n,), is the least step of each variable, or 0.

    ``confine`` brings steps within the known constraints.
    """

    def __init__(
        self,
        covariance: Floats,
        metric: Metric,
        box: Box,
        granularity: Floats,
        radius: float,
        noise: float,
        confine: Callable[[Floats], Floats] | None = None,
    ) -> None:
        self._confine = confine
        moving = box[0] < box[1]
        self._covariance = covariance * np.outer(moving, moving)
        self._metric, self._box, self._granularity, self._radius = metric, box, granularity, radius
        #: Δ² + ν².
        self.remainder = radius**2 + noise**2
        self._measure()

    def _measure(self) -> None:
        n = len(self._granularity)
        # The fourth power of the matrix singles out its leading eigenvector well enough.
        power = self._metric.inverse @ self._covariance
        power /= power.trace() + TINY
        power = power @ power
        power = power @ power
        half = np.eye(n + 1, n)
        half[n] = power[:, np.argmax(power.diagonal())]
        half *= (self._radius / (self._metric.length(half) + TINY))[:, None]
        half[:n] = np.maximum(half[:n], np.diag(self._granularity))
        steps = np.concatenate([half, -half])
        steps = steps if self._confine is None else self._confine(steps)
        #: The candidates d, (2n + 2, n); Λ(d) for each; and Λ.
        self.steps = np.minimum(np.maximum(steps, self._box[0]), self._box[1])
        variances = np.einsum("ij,ij->i", self.steps @ self._covariance, self.steps)
        remainder: Floats | float = self.remainder
        if self._granularity.any():  # A whole step may be longer than Δ.
            remainder = np.maximum(remainder, self._metric.length(self.steps) ** 2)
        self.by_step = np.sqrt(np.maximum(variances, 0)) / remainder
        self.value = float(self.by_step.max())

    @property
    def fully_linear(self) -> bool:
        return self.value < _FULLY_LINEAR

    @property
    def badly_poised(self) -> bool:
        return self.value > _BADLY_POISED

    @property
    def degenerate(self) -> bool:
        return self.value > _DEGENERATE

    def condition_on(self, steps: Floats) -> None:
        """Count on the values at ``steps``, which are not known yet."""
        for step in steps:
            spread = self._covariance @ step
            error = max(self.remainder, float(self._metric.length(step)) ** 2)
            self._covariance = self._covariance - np.outer(
                spread, spread / (step @ spread + error**2)
            )
        self._measure()


def confinement(state: State, near: Neighbourhood, box: Box) -> Callable[[Floats], Floats] | None:
    """What projects steps on the known constraints, in the metric; ``None`` if there are none."""
    if (known := state.known) is None:
        return None
    metric, unit = near.metric, np.eye(known.n)
    values, gradients = known.planes(near.x, state.scales.step)
    normals = np.vstack([gradients * metric.scale, -unit, unit])
    room = np.concatenate([np.maximum(-values, 0), -box[0], box[1]])
    # With s = Lᵀd the metric is Euclidean, and d = M⁻¹L s.
    back = metric.inverse @ metric.cholesky
    shaped = normals @ back

    def confine(steps: Floats) -> Floats:
        steps, slacks = steps.copy(), room - steps @ normals.T
        for i in np.flatnonzero((slacks[:, : len(values)] < 0).any(axis=1)):
            move = least_distance(shaped, slacks[i])
            steps[i] = 0 if move is None else steps[i] + back @ move
        if known.curved or known.any_granular:
            return near.step(state.within(known.snap(near.point(steps)), near.x))
        return steps

    return confine


def geometry_points(
    state: State,
    near: Neighbourhood,
    poisedness: Poisedness,
    predicted_merit: Callable[[Floats], Floats] | None,
    count: int,
) -> list[Floats]:
    """Up to ``count`` new points along the directions in which the gradient is least known.

    ``poisedness`` is conditioned on the way. None lies close to another, or to one under way.
    """
    chosen, under_way = list[Floats](), [near.step(x) for x, _ in state.pending.values()]
    if under_way:
        poisedness.condition_on(np.array(under_way))

    def is_apart(x: Floats) -> bool:
        gaps = near.metric.length(np.reshape(under_way, (-1, len(x))) - near.step(x))
        return bool((gaps > _APART * near.metric.length(near.step(x))).all())

    while len(chosen) < count:
        steps = _best_steps(near, poisedness, predicted_merit)
        shares = _SHORTENINGS[:1] if under_way else _SHORTENINGS
        points = (state.project(near.point(d * share)) for share in shares for d in steps)
        if (x := next((x for x in points if state.is_new(x) and is_apart(x)), None)) is None:
            break
        chosen.append(x)
        under_way.append(near.step(x))
        if len(chosen) < count:
            poisedness.condition_on(under_way[-1][None])
    return chosen


def _best_steps(
    near: Neighbourhood,
    poisedness: Poisedness,
    predicted_merit: Callable[[Floats], Floats] | None,
) -> Floats:
    """The candidates by Λ(d); among near equals the most promising, or else the most inward."""
    steps, worth = poisedness.steps, poisedness.by_step
    if predicted_merit is not None:
        preference = predicted_merit(steps)
    else:
        room = np.where(steps > 0, near.box[1], -near.box[0])
        preference = -room.max(axis=1, where=steps != 0, initial=0)
    tier = np.where(worth > _AS_GOOD * worth.max(), -np.inf, -worth)
    order = np.lexsort((preference, tier))
    return steps[order[worth[order] > _WORTHLESS * worth.max()]]


def points_around(state: State, near: Neighbourhood, x: Floats, count: int) -> Floats:
    """Points that will keep the sample set well poised if the trial ``x`` becomes the centre.

    They lie a quarter of its step away, near enough to give its slopes. Their directions are
    random, orthogonal in the metric, and mirrored at the bounds.
    """
    n = len(x)
    bases = [np.linalg.qr(state.rng.standard_normal((n, n)))[0] for _ in range(-(-count // n))]
    directions = np.concatenate(bases)[:count] @ near.metric.cholesky.T @ near.metric.inverse
    step = near.step(x)
    steps = step + directions * near.metric.length(step) / 4
    outside = (steps < near.box[0]) | (steps > near.box[1])
    return state.project(near.point(np.where(outside, 2 * step - steps, steps)))
