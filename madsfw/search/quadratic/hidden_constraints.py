"""Linear models of hidden and binary constraints: planes between the good and the bad points.

With u_i = Lᵀd_i / Δ, a plane (w, b), of shape (n + 1,), fits the data if |w| ≤ 1 and

    a_i·(w, b) ≤ 0,   a_i = ±(u_i, 1) / √(1 + |u_i|²),   + for a good point and − for a bad one.

Many planes fit. We take the analytic centre of that set, so that a trial on the plane about halves
the set whichever way it turns out. A boundary may bend, so a point may lie on the wrong side by

    e_i = (0.01 Δ |u_i|² + 1e-4) / √(1 + |u_i|²).

To that end each inequality is elastic, with the penalty π_i = 1 + 1/e_i, and the centre is the
point of ``_ext.trust_qp.solve`` for no objective and a barrier parameter of 1. With y its
multipliers and ŷ_i = min(y_i, π_i − y_i), the Hessian of the barrier there is about

    B = Σ ŷ_i² a_i a_iᵀ + ŷ_0² (w, 0)(w, 0)ᵀ + ŷ_0 diag(I, 0),

in which index 0 belongs to |w| ≤ 1. The plane that is used is drawn from the normal distribution
around the centre with covariance B⁻¹ / (n + 1), which is about the Dikin ellipsoid, so that trials
also test the plane's tilt. Bad points within 2Δ that the centre leaves on the good side get
another plane, up to three in all.

Source, for the centre: Boyd and Vandenberghe, *Convex Optimization*, 2004, section 8.5.3.
"""

import numpy as np

from madsfw._ext import trust_qp
from madsfw.base.arrays import Floats, Mask
from madsfw.mads.strategy import State
from madsfw.search.common.constants import local_points
from madsfw.search.common.metric import Metric

#: A corner of the region that fails takes several planes, and more than this only fit chance.
_MAX_PLANES = 3
#: In radii: bad points beyond the first get no plane, and beyond the second no further one.
_OUT_OF_SIGHT, _NEARBY = 30, 2
#: The terms of e: the curvature allowed to a boundary, and a floor that keeps π finite.
_BEND, _LEAST_LEEWAY = 0.01, 1e-4
#: The penalty on |w| ≤ 1, which is far above every π and so never gives way.
_NORM_PENALTY = 1e7
#: Keeps B positive definite.
_RIDGE = 1e-6
#: A second try goes this share of the way to the failed point, and loses little of its reduction.
_RETRY_SHARE = 0.98
#: Failures form a region once second tries have failed this many times more than they have worked.
_REGION_EVIDENCE = 2


class FailurePattern:
    """Tells scattered failures, which a second try gets round, from a hidden constraint."""

    def __init__(self, enabled: bool) -> None:
        self._enabled = enabled
        self._retries_worked = self._retries_failed = 0
        self._retried: bytes | None = None

    @property
    def regional(self) -> bool:
        """Whether points beside failed ones mostly fail too."""
        return self._enabled and self._retries_failed >= _REGION_EVIDENCE + self._retries_worked

    def worth_retrying(self, x: Floats, failed: bool) -> bool:
        """Take note of a trial's fate."""
        if x.tobytes() == self._retried:
            self._retries_failed += failed
            self._retries_worked += not failed
        return failed and self._enabled and not self.regional

    def beside(self, state: State, failed: Floats, centre: Floats) -> Floats | None:
        """A new point just short of one that failed."""
        x = state.project(centre + _RETRY_SHARE * (failed - centre))
        self._retried = x.tobytes()
        return x if state.is_new(x) else None


def separating_planes(
    steps: Floats, bad: Mask, metric: Metric, radius: float, rng: np.random.Generator
) -> list[Floats]:
    """Rows (w, b), in terms of d, such that w·d + b ≤ 0 is the good side, which holds d = 0."""
    count = local_points(steps.shape[1])
    u, bad = steps[:count] @ metric.cholesky / radius, bad[:count]
    lengths = np.sqrt(np.einsum("ij,ij->i", u, u))
    planes: list[Floats] = []
    unexplained = bad.copy()
    while len(planes) < _MAX_PLANES and (unexplained & (lengths < _OUT_OF_SIGHT)).any():
        used = ~bad | unexplained
        centre, drawn = _centre_and_draw(u[used], bad[used], lengths[used], radius, rng)
        beyond = unexplained & (u @ centre[:-1] + centre[-1] > 0)
        if not beyond.any():
            break
        unexplained &= ~beyond & (lengths < _NEARBY)
        planes.append(np.append(metric.cholesky @ drawn[:-1], min(drawn[-1], 0) * radius))
    return planes


def _centre_and_draw(
    u: Floats, bad: Mask, lengths: Floats, radius: float, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    count, n = u.shape
    sides = np.hstack([u, np.ones((count, 1))]) * np.where(bad, -1.0, 1.0)[:, None]
    norms = np.sqrt(1 + lengths**2)
    # The program's rows: an objective of 0, then ½|w|² − ½, then the a_i.
    gradients = np.vstack([np.zeros((2, n + 1)), sides / norms[:, None]])
    hessians = np.zeros((2, n + 1, n + 1))
    hessians[1, :n, :n] = np.eye(n)
    values = np.zeros(count + 2)
    values[1] = -0.5
    leeway = (_BEND * radius * lengths**2 + _LEAST_LEEWAY) / norms
    penalties = np.concatenate([[0, _NORM_PENALTY], 1 / leeway + 1])
    # The solver needs a box, and this one does not bind.
    bound = np.append(np.full(n, 2.0), lengths.max() + 1)
    program = values, gradients, hessians, np.zeros(count + 2), penalties
    centre, y, _ = trust_qp.solve(*program, -bound, bound, 1.0)
    y = np.minimum(y, penalties - y)
    gradients[1, :n] = centre[:n]
    weighted = gradients[1:] * y[1:, None]
    B = weighted.T @ weighted + (y[1] + _RIDGE) * np.diag(np.append(np.ones(n), _RIDGE))
    try:
        draw = np.linalg.solve(np.linalg.cholesky(B).T, rng.standard_normal(n + 1))
    except np.linalg.LinAlgError:
        return centre, centre
    return centre, centre + draw / np.sqrt(n + 1)
