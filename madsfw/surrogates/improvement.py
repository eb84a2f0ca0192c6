"""The logarithm of the expected improvement, times the probability of feasibility.

With the objective's mean μ and deviation σ at a point, f* the best feasible value, and the same
for each constraint j, the *worth* of the point is

    log σ + log h((f* − μ) / σ) + Σ log Φ(−μ_j / σ_j),    h(z) = φ(z) + z Φ(z),

all on the likeliest scales of ``warps``. Until a point is feasible, the first two terms are left
out. In logarithms the worth still ranks points where the improvement itself has underflowed (Ament,
Daulton, Eriksson, Balandat and Bakshy, *Unexpected improvements to expected improvement for
Bayesian optimization*, 2023).

A point under way is *believed* at its prediction, which lowers σ around it and perhaps f*
(Ginsbourger, Le Riche and Carraro, *Kriging is well-suited to parallelize optimization*, 2010).
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import erfcx, log_ndtr

from madsfw.base.arrays import Floats, Indices, Mask
from madsfw.surrogates import warps
from madsfw.surrogates.base import CannotFitError
from madsfw.surrogates.ensemble import Ensemble
from madsfw.surrogates.process import Process, wide_prior

_KERNEL = "matern52"
#: The lengths are fitted anew once the data have grown by this factor, by so many iterations.
_GROWTH, _ITERATIONS = 1.1, 8
#: σ is at least this share of an output's own deviation.
_LEAST_SIGMA = 1e-7


@dataclass
class Lengths:
    """The hyperparameters of the objective and of the constraints, kept from fit to fit."""

    #: That of the variables.
    span: float
    logs: list[Floats | None] = field(default_factory=lambda: [None, None])
    fitted_at: int = 0

    def iterations(self, count: int) -> int:
        """For a fit after ``count`` evaluations."""
        if count < _GROWTH * self.fitted_at:
            return 0
        self.fitted_at = count
        return _ITERATIONS


@dataclass(frozen=True)
class Sources:
    """Where μ and σ come from, if not from the process."""

    ensemble: Ensemble | None = None
    for_mean: bool = False
    #: "process", "sigma" for the ensemble's, "distance" or "none".
    bonus: str = "process"


class Improvement:
    """``Z`` has the objective and then inequalities. The constraints share one process.

    ``axes`` says which length each column of X takes, and ``count`` how long the history is.
    """

    def __init__(
        self,
        X: Floats,
        Z: Floats,
        feasible: Mask,
        axes: Indices,
        lengths: Lengths,
        count: int,
        sources: Sources,
    ) -> None:
        prior = wide_prior(int(axes.max()) + 1, lengths.span)
        iterations, self.processes, parts = lengths.iterations(count), [], []
        for k, warp in enumerate([warps.of_objective, warps.of_constraints][: Z.shape[1]]):
            scales, start = warp(np.hsplit(Z, [1])[k]), lengths.logs[k]
            every = scales.values.reshape(len(X), -1)
            variances = Process.likeliest(
                _KERNEL, X, every, prior, start, 0, axes
            ).posterior.variance
            parts.append(scales.likeliest(variances))
            self.processes.append(
                Process.likeliest(_KERNEL, X, parts[k], prior, start, iterations, axes)
            )
            lengths.logs[k] = self.processes[k].logs
        self._X, Y = X, np.hstack(parts)
        #: f*, and the deviation of the objective's values.
        self.best, self.spread = float(Y[feasible, 0].min(initial=np.inf)), float(Y[:, 0].std())
        self.sizes = np.sqrt(np.hstack([each.posterior.variance for each in self.processes]))
        self._sources, self._spreads = sources, Y.std(axis=0)
        #: What a run records about the fit.
        self.details = None
        try:
            if sources.ensemble is not None:
                self.details = sources.ensemble.fit(X, Y).standardised().details()
        except CannotFitError:
            self._sources = Sources()

    def replaced(self, X: Floats, mean: Floats, sigma: Floats) -> tuple[Floats, Floats]:
        """The process's mean and σ at some points, or what is to stand for them."""
        sources = self._sources
        if sources.ensemble is not None:
            try:
                other = sources.ensemble.predict(X)
            except CannotFitError:
                self._sources = Sources()
                return mean, sigma
            mean = other.mean if sources.for_mean else mean
            sigma = other.sigma if sources.bonus == "sigma" else sigma
        if sources.bonus == "distance":
            gaps = cdist(X, self._X).min(axis=1) / (np.linalg.norm(self._X.std(axis=0)) or 1)
            sigma = np.outer(gaps, self._spreads)
        return mean, sigma * (sources.bonus != "none")


class Candidates:
    """The worth of some points, as more and more of them are believed."""

    def __init__(self, model: Improvement, X: Floats) -> None:
        self._model, self._X, self._best = model, X, model.best
        posteriors = [each.posterior for each in model.processes]
        pairs = [(each.posterior, each.correlations(X)) for each in model.processes]
        self._white = [posterior.whitened(cross) for posterior, cross in pairs]
        #: By process, the share of its variance that is left, at first and now.
        self._first = np.array(list(map(type(posteriors[0]).unexplained, posteriors, self._white)))
        self._left, self._believed = self._first.copy(), [np.empty((0, len(X))) for _ in pairs]
        self._groups = np.minimum(np.arange(len(model.sizes)), 1)
        mean = np.hstack([posterior.mean(cross) for posterior, cross in pairs])
        sigma = np.sqrt(self._first.T)[:, self._groups] * model.sizes
        self._mean, self._sigma = model.replaced(X, mean, sigma)

    def believe(self, place: int) -> None:
        """It adds a row to the Cholesky factor, and so a column to the whitened covariances."""
        for k, process in enumerate(self._model.processes):
            white, believed = self._white[k], self._believed[k]
            covariance = process.correlations(self._X[place : place + 1], self._X)[0]
            covariance -= white @ white[place] + believed[:, place] @ believed
            row = covariance / np.sqrt(max(covariance[place], 0) + process.nugget)
            self._believed[k] = np.vstack([believed, row])
            self._left[k] = np.maximum(self._left[k] - row**2, 0)
        if (self._mean[place, 1:] <= 0).all():
            self._best = min(self._best, self._mean[place, 0])

    def worth(self, gains: Floats | None = None) -> Floats:
        """Given the ``gains`` of an objective that is known exactly, they stand for its terms."""
        kept = np.sqrt(self._left / np.maximum(self._first, _LEAST_SIGMA**2)).T[:, self._groups]
        sigma = self._sigma * kept + _LEAST_SIGMA * self._model.sizes
        worth: Floats = log_ndtr(-self._mean[:, 1:] / sigma[:, 1:]).sum(axis=1)
        if gains is not None:
            return worth + np.log(gains, where=gains > 0, out=np.full(len(gains), -np.inf))
        if self._best < np.inf:
            worth += np.log(sigma[:, 0]) + log_h((self._best - self._mean[:, 0]) / sigma[:, 0])
        return worth


def log_h(z: Floats) -> Floats:
    """By h(−a) = φ(a) (1 − a √(π/2) erfcx(a/√2)) and h(a) = h(−a) + a.

    The factor in brackets tends to 1/a².
    """
    a = np.abs(z)
    factor = np.where(a < 1e4, 1 - a * np.sqrt(np.pi / 2) * erfcx(a / np.sqrt(2)), 1 / (1 + a * a))
    below = np.log(factor / np.sqrt(2 * np.pi)) - a * a / 2
    return np.log(a + np.exp(below), where=z > 0, out=below)
