"""Planes between the points that passed and those that failed, or raised a pass/fail flag."""

import numpy as np

from madsfw._ext import trust_qp
from madsfw.base.arrays import Floats, Mask
from madsfw.mads.strategy import State
from madsfw.search.common.metric import Metric

_MAX_PLANES = 3
#: Bad points this many radii away call for no plane.
_OUT_OF_SIGHT = 30
#: The curvature allowed to a boundary, in units of the first step.
_BEND = 0.01


class FailurePattern:
    """Tells scattered failures, which a second try gets round, from whole regions of them."""

    def __init__(self, enabled: bool) -> None:
        self._enabled = enabled
        self._rescued = self._confirmed = 0
        self._retried: bytes | None = None

    @property
    def regional(self) -> bool:
        """Whether points beside failed ones mostly fail too."""
        return self._enabled and self._confirmed >= 2 + self._rescued

    def worth_retrying(self, x: Floats, failed: bool) -> bool:
        """Take note of a trial's fate."""
        if x.tobytes() == self._retried:
            self._confirmed += failed
            self._rescued += not failed
        return failed and self._enabled and not self.regional

    def beside(self, state: State, failed: Floats, centre: Floats) -> Floats | None:
        """A new point just short of one that failed."""
        x = state.project(centre + 0.98 * (failed - centre))
        self._retried = x.tobytes()
        return x if state.is_new(x) else None


def separating_planes(
    steps: Floats, bad: Mask, metric: Metric, radius: float, rng: np.random.Generator
) -> list[Floats]:
    """Rows (w, b) such that good steps d have w·d + b ≤ 0; the centre, d = 0, is a good one.

    Each is drawn near the analytic centre of the planes that fit the verdicts, so that a trial on
    it about halves them whichever way it turns out.
    """
    count = min(12 * (steps.shape[1] + 1), 120)
    steps, bad = steps[:count] @ metric.shape / radius, bad[:count]
    lengths = np.sqrt(np.einsum("ij,ij->i", steps, steps))
    planes: list[Floats] = []
    unexplained = bad.copy()
    while len(planes) < _MAX_PLANES and (unexplained & (lengths < _OUT_OF_SIGHT)).any():
        used = ~bad | unexplained
        plane, drawn = _plane(steps[used], bad[used], lengths[used], radius, rng)
        beyond = unexplained & (steps @ plane[:-1] + plane[-1] > 0)
        if not beyond.any():
            break
        unexplained &= ~beyond & (lengths < 2)
        planes.append(np.append(metric.shape @ drawn[:-1], min(drawn[-1], 0) * radius))
    return planes


def _plane(
    steps: Floats, bad: Mask, lengths: Floats, radius: float, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    count, n = steps.shape
    sides = np.hstack([steps, np.ones((count, 1))]) * np.where(bad, -1.0, 1.0)[:, None]
    norms = np.sqrt(1 + lengths**2)
    gradients = np.vstack([np.zeros((2, n + 1)), sides / norms[:, None]])
    hessians = np.zeros((2, n + 1, n + 1))
    hessians[1, :n, :n] = np.eye(n)
    values = np.zeros(count + 2)
    values[1] = -0.5
    # A boundary may bend, so a far point may lie on the wrong side by the square of its distance.
    leeway = (_BEND * radius * lengths**2 + 1e-4) / norms
    most = np.concatenate([[0, 1e7], 1 / leeway + 1])
    reach = np.append(np.full(n, 2.0), lengths.max() + 1)
    centre, pulls, _ = trust_qp.solve(
        values, gradients, hessians, np.zeros(count + 2), most, -reach, reach, 1.0
    )
    pulls = np.minimum(pulls, most - pulls)
    gradients[1, :n] = centre[:n]
    weighted = gradients[1:] * pulls[1:, None]
    stiffness = weighted.T @ weighted + (pulls[1] + 1e-6) * np.diag(np.append(np.ones(n), 1e-6))
    try:
        draw = np.linalg.solve(np.linalg.cholesky(stiffness).T, rng.standard_normal(n + 1))
    except np.linalg.LinAlgError:
        return centre, centre
    return centre, centre + draw / np.sqrt(n + 1)
