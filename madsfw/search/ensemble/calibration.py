"""Scales a surrogate's σ to the errors that it makes at points which it has not seen.

The paper's σ is a fixed multiple of an output's spread, times a disagreement that does not vanish
when the models are right. With e the error and σ the uncertainty at the evaluations that followed
each fit, both in that fit's standard units, each output's σ is multiplied by

    min(1, Σ w |e| / Σ w σ),

where w is the same in total for each fit, and halves with each later one.
"""

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.surrogates.base import StandardisedFit

#: What is left of a fit's weight after the next one.
_MEMORY = 0.5
#: In standard deviations. A huge output says no more about the model than a large one.
_LARGEST_ERROR = 10.0


class Calibration:
    """The running sums of the errors and of σ, by output."""

    def __init__(self) -> None:
        self._errors: Floats = np.zeros(1)
        self._sigmas: Floats = np.zeros(1)

    def observe(self, fit: StandardisedFit, X: Floats, Z: Floats) -> None:
        """Compare a fit with the outputs ``Z`` at points ``X`` that came after it."""
        scaling = fit.scaling
        mean, sigma = fit.evaluate(scaling.batch(X))
        with np.errstate(over="ignore", invalid="ignore"):
            truth = (Z - scaling.z_mean) / scaling.z_scale - scaling.thresholds
            errors = np.fmin(np.abs(truth.T - mean), _LARGEST_ERROR)
        self._errors = _MEMORY * self._errors + errors.mean(axis=1)
        self._sigmas = _MEMORY * self._sigmas + np.nan_to_num(sigma).mean(axis=1)

    def applied(self, fit: StandardisedFit) -> StandardisedFit:
        """The same fit with its σ scaled."""
        ones = np.ones_like(self._errors)
        factors = np.divide(self._errors, self._sigmas, out=ones, where=self._sigmas > self._errors)

        def evaluate(batch: Floats) -> tuple[Floats, Floats]:
            mean, sigma = fit.evaluate(batch)
            return mean, sigma * factors[:, None]

        return fit._replace(evaluate=evaluate, kernel=None)
