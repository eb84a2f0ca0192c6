"""Ordinary kriging: a Gaussian process per output, with a length scale per variable."""

from typing import Any

import numpy as np

from madsfw._ext.predict import Criteria
from madsfw.base.arrays import Floats
from madsfw.base.checks import option
from madsfw.surrogates.base import Surrogate
from madsfw.surrogates.process import Prior, Process
from madsfw.surrogates.scaling import Scaling

#: The first value and the bounds of θ = 1/(2ℓ²), times the number of variables, and of the nugget.
_THETA, _NUGGET = np.array([0.5, 1e-4, 1e3]), (1e-6, 1e-10, 1.0)


class Kriging(Surrogate):
    """Gaussian processes whose length scales and nuggets maximise the likelihood.

    Parameters
    ----------
    max_iterations
        The limit on the iterations of L-BFGS-B for each output.
    warm_start
        Begin each fit at the hyperparameters of the one before.
    """

    _PICKLE_VERSION = 2

    def __init__(self, *, max_iterations: int = 50, warm_start: bool = False) -> None:
        self._max_iterations = option("max_iterations", max_iterations, 1, whole=True)
        self._warm_start = bool(warm_start)
        self._logs = np.empty((0, 0))

    @property
    def length_scales(self) -> Floats:
        """In the units of ``X``, with a row per output."""
        return self._fitted().x_scale / np.sqrt(2 * np.exp(self._logs[:, :-1]))

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if self._scaling is not None:
            self._condition(self._scaling, self._logs, 0)

    def _learn(self, scaling: Scaling) -> None:
        warm = self._warm_start and len(self._logs) == len(scaling.y)
        self._condition(scaling, self._logs if warm else None, self._max_iterations)

    def _condition(self, scaling: Scaling, starts: Floats | None, iterations: int) -> None:
        first, least, most = _THETA / scaling.points.shape[1]
        flat = Prior((first, np.inf, least, most), (_NUGGET[0], np.inf, *_NUGGET[1:]))
        self._processes = [
            Process.likeliest("gaussian", scaling.points, y[:, None], flat, start, iterations)
            for y, start in zip(
                scaling.y, [None] * len(scaling.y) if starts is None else starts, strict=True
            )
        ]
        self._logs, self._thresholds = (
            np.array([p.logs for p in self._processes]),
            scaling.thresholds,
        )

    def _evaluate(self, batch: Floats) -> tuple[Floats, Floats]:
        mean, sigma = np.array([p.predict(batch.T) for p in self._processes])[..., 0].transpose(
            1, 0, 2
        )
        return mean - self._thresholds[:, None], sigma

    def _criteria(self) -> Criteria:
        return Criteria(self._fitted().best_value, True)


class _Process:
    """What a pickle of version 1 holds. Its processes are made anew from the hyperparameters."""
