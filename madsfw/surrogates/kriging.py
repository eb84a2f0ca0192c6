"""Ordinary kriging: a Gaussian process per output, with a length scale per variable."""

import math

import numpy as np
from scipy.linalg import blas, lapack
from scipy.optimize import minimize

from madsfw._ext import fit
from madsfw._ext.predict import Criteria
from madsfw.base.arrays import Floats
from madsfw.base.checks import option
from madsfw.surrogates.base import CannotFitError, Surrogate
from madsfw.surrogates.scaling import Scaling

#: The first value and the bounds of θ = 1/(2ℓ²), times the number of variables, and of the nugget.
_THETA = (0.5, 1e-4, 1e3)
_NUGGET = (1e-6, 1e-10, 1.0)
#: The search for hyperparameters ends at this relative gain in the likelihood.
_TOLERANCE = 1e-4


class Kriging(Surrogate):
    """Gaussian processes whose length scales and nuggets maximise the likelihood.

    Parameters
    ----------
    max_iterations
        The limit on the iterations of L-BFGS-B for each output.
    warm_start
        Begin each fit at the hyperparameters of the one before.
    """

    def __init__(self, *, max_iterations: int = 50, warm_start: bool = False) -> None:
        self._max_iterations = option("max_iterations", max_iterations, 1, whole=True)
        self._warm_start = bool(warm_start)
        self._logs = np.empty((0, 0))

    @property
    def length_scales(self) -> Floats:
        """In the units of ``X``, with a row per output."""
        return self._fitted().x_scale / np.sqrt(2 * np.exp(self._logs[:, :-1]))

    def _learn(self, scaling: Scaling) -> None:
        n = scaling.points.shape[1]
        first, *limits = np.log(np.vstack([np.tile(_THETA, (n, 1)) / n, _NUGGET])).T
        if not self._warm_start or self._logs.shape != (len(scaling.y), n + 1):
            self._logs = np.tile(first, (len(scaling.y), 1))
        self._thresholds = scaling.thresholds
        self._processes = []
        for logs, y in zip(self._logs, scaling.y, strict=True):
            if y.any():
                logs[:] = minimize(
                    _deviance,
                    logs,
                    (scaling.points, y),
                    method="L-BFGS-B",
                    jac=True,
                    bounds=np.transpose(limits),
                    options={"maxiter": self._max_iterations, "ftol": _TOLERANCE},
                ).x
            self._processes.append(_Process(logs, scaling.points, y))

    def _evaluate(self, batch: Floats) -> tuple[Floats, Floats]:
        mean, sigma = np.array([p.predict(batch) for p in self._processes]).transpose(1, 0, 2)
        return mean - self._thresholds[:, None], sigma

    def _criteria(self) -> Criteria:
        return Criteria(self._fitted().best_value, True)


class _Process:
    """One output's process, given the logarithms of θ and of the nugget."""

    def __init__(self, logs: Floats, points: Floats, y: Floats) -> None:
        self.stretch, self.nugget = np.exp(logs[:-1] / 2), math.exp(logs[-1])
        self.points = points * self.stretch
        self._norms = np.square(self.points).sum(axis=1)[:, None]
        self.correlation = self._correlate(self.points.T)
        matrix = self.correlation.copy()
        np.fill_diagonal(matrix, 1 + self.nugget)
        factor, singular = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        if singular:
            raise CannotFitError("The correlation matrix of these points is singular.")
        self.log_determinant = 2 * np.log(factor.diagonal()).sum()
        #: The inverse of the Cholesky factor.
        self.whiten = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        self._ones, white = self.whiten.sum(axis=1), self.whiten @ y
        self._trend = (self._ones @ white) / (self._ones @ self._ones)
        residual = white - self._trend * self._ones
        self.variance = residual @ residual / len(y)
        self.coefficients = residual @ self.whiten

    def _correlate(self, columns: Floats) -> Floats:
        squares = self.points @ (-2 * columns) + self._norms
        squares += np.square(columns).sum(axis=0)
        flat = np.maximum(squares, 0, order="C").ravel()
        fit.radial("gaussian", 1.0, flat)
        return flat.reshape(squares.shape)

    def predict(self, batch: Floats) -> tuple[Floats, Floats]:
        correlation = self._correlate(batch * self.stretch[:, None])
        white = blas.dtrmm(1.0, self.whiten, correlation.T, side=1, lower=True, trans_a=True)
        of_trend = np.square(1 - white @ self._ones) / (self._ones @ self._ones)
        unexplained = 1 - np.einsum("ij,ij->i", white, white) + of_trend
        sigma = np.sqrt(self.variance * np.maximum(unexplained, 0))
        return self._trend + self.coefficients @ correlation, sigma


def _deviance(logs: Floats, points: Floats, y: Floats) -> tuple[float, Floats]:
    """Minus twice the log-likelihood per point, with trend and variance at their best."""
    process = _Process(logs, points, y)
    # The derivative along a change dR of the correlations is the sum of sensitivity × dR.
    sensitivity = process.whiten.T @ process.whiten
    sensitivity -= np.outer(process.coefficients, process.coefficients / process.variance)
    by_nugget = sensitivity.trace() * process.nugget
    sensitivity *= process.correlation
    stretched = process.points
    by_theta = (
        2 * stretched * (sensitivity @ stretched - sensitivity.sum(axis=1)[:, None] * stretched)
    )
    value = math.log(process.variance) + process.log_determinant / len(y)
    return value, np.append(by_theta.sum(axis=0), by_nugget) / len(y)
