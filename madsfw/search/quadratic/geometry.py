"""Steps that make a model's gradient more certain."""

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.search.common.metric import Metric

Box = tuple[Floats, Floats]


class Doubt:
    """How far a model's slope may be off within ``radius``, along the steps worth trying.

    The candidates are the axes and the least known direction. Their ``levels`` are the error of
    the linear term in units of the quadratic one, so that near 1 the model is as good as it gets.
    """

    def __init__(
        self,
        covariance: Floats,
        metric: Metric,
        box: Box,
        grain: Floats,
        radius: float,
        noise: float,
    ) -> None:
        moving = box[0] < box[1]
        self._covariance = covariance * np.outer(moving, moving)
        self._metric, self._box, self._grain, self._radius = metric, box, grain, radius
        self._floor = radius**2 + noise**2
        self._assess()

    def _assess(self) -> None:
        n = len(self._grain)
        # A few powers of the matrix single out its leading eigenvector well enough.
        power = self._metric.inverse @ self._covariance
        power /= power.trace() + 1e-300
        power = power @ power
        power = power @ power
        half = np.eye(n + 1, n)
        half[n] = power[:, np.argmax(power.diagonal())]
        half *= (self._radius / (self._metric.length(half) + 1e-200))[:, None]
        half[:n] = np.maximum(half[:n], np.diag(self._grain))
        self.steps = np.minimum(
            np.maximum(np.concatenate([half, -half]), self._box[0]), self._box[1]
        )
        variances = np.einsum("ij,ij->i", self.steps @ self._covariance, self.steps)
        self.levels = np.sqrt(np.maximum(variances, 0)) / self._floor
        self.level = float(self.levels.max())

    def expect(self, steps: Floats) -> None:
        """Count on the values at ``steps``, which are not known yet."""
        for step in steps:
            spread = self._covariance @ step
            error = max(self._floor, float(self._metric.length(step)) ** 2)
            self._covariance = self._covariance - np.outer(
                spread, spread / (step @ spread + error**2)
            )
        self._assess()
