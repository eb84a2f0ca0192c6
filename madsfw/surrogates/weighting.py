"""From leave-one-out predictions to errors, and from errors to weights.

A weighting has a ``metric`` and a method ``weights(errors, n_best)``. ``errors`` has a row per
fitted model and a column per output, and ``n_best`` is the number of models that each output's
uncertainty would like. The weights need not sum to 1.
"""

from typing import Any

import numpy as np

from madsfw import registry
from madsfw._ext import fit
from madsfw.base.arrays import Floats
from madsfw.base.checks import option
from madsfw.base.guard import Guard, is_plugin
from madsfw.errors import InputError
from madsfw.surrogates.sample import Sample

METRICS = ("oecv", "rmsecv")
_TIE = 1e-13
#: Stands for the error of a prediction that is not finite, so that sums of errors stay numbers.
_WORST = 1e100


class Weighting:
    """The choice of metric, which every rule has."""

    def __init__(self, metric: str = METRICS[0]) -> None:
        self.metric = metric


@registry.register("weighting", "select")
class Select(Weighting):
    """The N models of least error, or all that tie for it: the paper's rule."""

    def __init__(self, metric: str = METRICS[0], n_best: int | None = None) -> None:
        super().__init__(metric)
        self.n_best = None if n_best is None else option("weighting.n_best", n_best, 2, whole=True)

    def weights(self, errors: Floats, n_best: Any) -> Floats:
        n_best = self.n_best or n_best
        kept = ranks(errors) < n_best
        total = (errors * kept).sum(axis=0)
        # A model that holds all the error keeps a small say, or its pairs would vanish.
        shares = np.where(total - errors > _TIE, 1 - errors / np.maximum(total, _TIE), 0.1)
        tied = errors <= errors.min(axis=0) + _TIE
        return np.where(tied.sum(axis=0) >= n_best, tied, shares * kept)


@registry.register("weighting", "wta1")
class Wta1(Weighting):
    """Every model, weighted by the total error less its own."""

    def weights(self, errors: Floats, n_best: Any) -> Floats:
        total = errors.sum(axis=0)
        return np.where(total > _TIE, total - errors, 1.0)


@registry.register("weighting", "wta3")
class Wta3(Weighting):
    """Every model, weighted by the inverse of its error plus a twentieth of the mean error."""

    def weights(self, errors: Floats, n_best: Any) -> Floats:
        return 1 / np.maximum(errors + 0.05 * errors.mean(axis=0), _TIE)


@registry.register("weighting", "best")
class Best(Weighting):
    """The model of least error alone; needs uncertainty=std."""

    def weights(self, errors: Floats, n_best: Any) -> Floats:
        return (ranks(errors) == 0).astype(float)


class _Plugin(Weighting):
    """A user's rule, whose weights are checked; from the first bad ones on, the paper's."""

    def __init__(self, rule: Any) -> None:
        super().__init__(getattr(rule, "metric", METRICS[0]))
        self._rule = rule
        self._guard = Guard(f"The weighting {type(rule).__name__} gives way to select.")

    def weights(self, errors: Floats, n_best: Any) -> Floats:
        return self._guard.call(
            lambda: self._checked(errors, n_best), lambda: Select().weights(errors, n_best)
        )

    def _checked(self, errors: Floats, n_best: Any) -> Floats:
        weights = np.asarray(self._rule.weights(errors.copy(), n_best.copy()), dtype=float)
        if weights.shape == errors.shape:
            total = weights.sum(axis=0)
            if weights.min() >= 0 and total.min() > 0 and total.max() < np.inf:
                return weights
        raise ValueError(
            f"weights must give finite numbers of shape {errors.shape}, none negative, and a "
            "positive one for each output"
        )


def build_weighting(spec: Any) -> Any:
    """The weighting that ``spec`` describes."""
    weighting = registry.create("weighting", spec)
    if not callable(getattr(weighting, "weights", None)):
        choices = ", ".join(registry.names("weighting"))
        raise InputError(f"weighting must have a method weights, or be one of: {choices}.")
    if is_plugin(weighting):
        weighting = _Plugin(weighting)
    if weighting.metric not in METRICS:
        raise registry.unknown("metric", weighting.metric, METRICS)
    return weighting


def measure(metric: str, loo: Floats, sample: Sample, thresholds: Floats) -> Floats:
    """The errors of leave-one-out predictions of shape (models, outputs, points)."""
    if metric == "oecv":
        return fit.order_errors(loo, sample.y, thresholds, sample.path)
    return np.sqrt(np.square(np.clip(loo - sample.y, -_WORST, _WORST)).mean(axis=2))


def ranks(errors: Floats) -> Any:
    """Each model's place for each output, from 0; the earlier model wins a tie."""
    return errors.argsort(axis=0, kind="stable").argsort(axis=0)
