"""The Gaussian process behind the acquisition task, kriging, the labels' kernel and noise.

Between two points, s = Σ θ_i (x_i − x'_i)², so that θ_i^(−½) is the length scale along variable i.
The correlation r is one of

    gaussian    exp(−s)
    matern32    (1 + t) exp(−t),            t = √(3s)
    matern52    (1 + t + t²/3) exp(−t),     t = √(5s).

Several outputs may share θ and the nugget; each has its own constant mean and its own variance v,
at their likeliest values. With K = R + nugget I over p points, and m outputs, θ and the nugget
minimise the deviance

    p Σ log v_j + m log det K + Σ ((log θ_i − log median_i) / width_i)²,

whose last term is that of a log-normal prior. Its derivative along a change dK is the sum of the
entries of S ∘ dK, with the *sensitivity* S = m K⁻¹ − Σ α_j α_jᵀ / v_j and α_j = K⁻¹(y_j − mean_j).

Source: Rasmussen and Williams, *Gaussian Processes for Machine Learning*, 2006, chapters 2, 4, 5.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import blas, lapack
from scipy.optimize import minimize

from madsfw._ext.process import KERNELS, correlate
from madsfw.base.arrays import Floats, Indices
from madsfw.registry import register, unknown

__all__ = [
    "Posterior",
    "Prior",
    "Process",
    "ProcessModel",
    "by_log_theta",
    "correlate",
    "wide_prior",
]

#: Keeps the variance of a constant output above 0.
_LEAST_VARIANCE = 1e-100
#: The search for hyperparameters ends at this relative gain in the deviance.
_TOLERANCE = 1e-4


class Posterior:
    """Given any covariance matrix, (p, p), which it overwrites, and the values Y, (p, m).

    With ``trend``, each output has a constant mean, and otherwise 0.
    """

    def __init__(self, K: Floats, nugget: Floats | float, Y: Floats, trend: bool = True) -> None:
        diagonal, jitter, singular = K.diagonal() + nugget, 0.0, True
        while singular:
            np.fill_diagonal(K, diagonal + jitter)
            self._root, singular = lapack.dpotrf(K.T, lower=True, clean=True)
            jitter = 100 * jitter or 1e-14 * diagonal.max()
        self.log_determinant = 2 * float(np.log(self._root.diagonal()).sum())
        white = self.whitened(np.vstack([np.full(len(Y), float(trend)), Y.T]))
        self._ones, self._weight = white[0], white[0] @ white[0] or np.inf
        self.level: Floats = white[1:] @ self._ones / self._weight
        residuals = white[1:] - np.outer(self.level, self._ones)
        #: v, (m,), and α, (p, m).
        self.variance: Floats = np.square(residuals).mean(axis=1) + _LEAST_VARIANCE
        self.alpha: Floats = blas.dtrsm(1.0, self._root, residuals.T, lower=True, trans_a=True)

    def whitened(self, cross: Floats) -> Floats:
        """L⁻¹k for each row k of covariances with the points, where K = LLᵀ."""
        return np.asarray(blas.dtrsm(1.0, self._root, cross.T, lower=True).T)

    def mean(self, cross: Floats) -> Floats:
        return self.level + cross @ self.alpha

    def unexplained(self, white: Floats, prior: float = 1.0) -> Floats:
        """The variance in units of v, at points whose covariances are ``whitened``."""
        of_trend = np.square(1 - white @ self._ones) / self._weight
        return np.maximum(prior - np.einsum("ij,ij->i", white, white) + of_trend, 0)

    def inverse(self) -> Floats:
        half = lapack.dpotri(self._root, lower=True)[0]
        whole: Floats = half + half.T
        np.fill_diagonal(whole, half.diagonal())
        return whole

    def left_out_errors(self) -> Floats:
        """α_i / Q_ii, where Q = K⁻¹ − K⁻¹11ᵀK⁻¹ / 1ᵀK⁻¹1 also leaves the point out of the mean."""
        inverse = self.inverse()
        diagonal = inverse.diagonal() - np.square(inverse.sum(axis=1)) / self._weight
        return self.alpha / np.maximum(diagonal, _LEAST_VARIANCE)[:, None]


def by_log_theta(weights: Floats, points: Floats) -> Floats:
    """Σ_ab weights_ab (x_ai − x_bi)² for each column i; ``weights`` is symmetric, (p, p)."""
    return np.asarray(
        2 * (points * (weights.sum(axis=1)[:, None] * points - weights @ points)).sum(axis=0)
    )


class Prior(NamedTuple):
    """Of θ and of the nugget, each as its median, its width, and its least and greatest value."""

    theta: tuple[float, float, float, float]
    nugget: tuple[float, float, float, float]
    #: How many times wider it is below the median, where a variable has little effect.
    skew: float = 1.0

    def table(self, count: int) -> Floats:
        """The four as rows, for so many θ and the nugget, in logarithms but for the width."""
        values = np.array([self.theta] * count + [self.nugget]).T
        return np.vstack([np.log(values[0]), values[1], np.log(values[2:])])


class Process:
    """``logs`` has log θ, and then the nugget's. ``axes`` says which θ each column of X takes."""

    def __init__(self, kernel: str, X: Floats, Y: Floats, logs: Floats, axes: Indices) -> None:
        self.kernel, self.logs, self.nugget = kernel, logs, float(np.exp(logs[-1]))
        self.stretch = np.exp(logs[axes] / 2)
        self._points, self._Y = np.ascontiguousarray(X * self.stretch), Y
        R, self._slopes = correlate(kernel, self._points, self._points, True)
        self.posterior = Posterior(R, self.nugget, Y)

    @classmethod
    def likeliest(
        cls,
        kernel: str,
        X: Floats,
        Y: Floats,
        prior: Prior,
        start: Floats | None,
        iterations: int,
        axes: Indices | None = None,
    ) -> Self:
        """By so many iterations of L-BFGS-B from ``start``, or from the prior's median."""
        axes = np.arange(X.shape[1]) if axes is None else axes
        median, width, *bounds = prior.table(int(axes.max(initial=-1)) + 1)
        logs = median if start is None or start.shape != median.shape else start
        varying = Y[:, np.ptp(Y, axis=0) > 0]

        def deviance(logs: Floats) -> tuple[float, Floats]:
            value, gradient = cls(kernel, X, varying, logs, axes)._deviance(axes)
            widths = np.where(logs < median, prior.skew * width, width)
            off = (logs - median) / widths
            return (value + off @ off) / varying.size, (gradient + 2 * off / widths) / varying.size

        if iterations and varying.size:
            options = {"maxiter": iterations, "ftol": _TOLERANCE}
            limits = np.transpose(bounds)
            logs = minimize(deviance, logs, (), "L-BFGS-B", True, bounds=limits, options=options).x
        return cls(kernel, X, Y, logs, axes)

    def correlations(self, X: Floats, others: Floats | None = None) -> Floats:
        """Of the rows of X with ``others``, or with the training points."""
        stretched = self._points if others is None else np.ascontiguousarray(others * self.stretch)
        return correlate(self.kernel, np.ascontiguousarray(X * self.stretch), stretched)

    def predict(self, X: Floats) -> tuple[Floats, Floats]:
        """The mean and σ, with a row for each point."""
        cross, posterior = self.correlations(X), self.posterior
        unexplained = posterior.unexplained(posterior.whitened(cross))
        return posterior.mean(cross), np.sqrt(np.outer(unexplained, posterior.variance))

    def leave_one_out(self) -> Floats:
        return self._Y - self.posterior.left_out_errors()

    def _deviance(self, axes: Indices) -> tuple[float, Floats]:
        posterior, (p, m) = self.posterior, self._Y.shape
        value = p * np.log(posterior.variance).sum() + m * posterior.log_determinant
        sensitivity = (
            posterior.inverse() * m - (posterior.alpha / posterior.variance) @ posterior.alpha.T
        )
        by_nugget = sensitivity.trace() * self.nugget
        by_column = by_log_theta(sensitivity * self._slopes, self._points)
        return value, np.append(np.bincount(axes, by_column, len(self.logs) - 1), by_nugget)


def wide_prior(n: int, span: float) -> Prior:
    """For n variables of this span. Lengths grow as √n, as the distances between points do.

    Hvarfner, Hellsten and Nardi, *Vanilla Bayesian optimization performs great in high
    dimensions*, 2024, show what that is worth.
    """
    theta = 1 / (max(n, 1) * (0.15 * span) ** 2)
    return Prior((theta, 2.2, 1e-5 * theta, 1e3 * theta), (1e-5, 4.0, 1e-9, 1.0), skew=2.0)


@register("model", "process")
class ProcessModel:
    """A Gaussian process with a length scale for each variable."""

    name = "process"
    #: Standardised variables spread evenly over √12; a fit that goes on from the last one is short.
    _SPAN, _ITERATIONS = 12**0.5, 10

    def __init__(self, kernel: str = "matern52") -> None:
        if kernel not in KERNELS:
            raise unknown("kernel", kernel, KERNELS)
        self._kernel, self.processes = kernel, list[Process]()

    def fit(self, X: Floats, Y: Floats) -> Self:
        """The first output has its own lengths, and the others share theirs."""
        X, Y = np.asarray(X, dtype=float), np.reshape(Y, (len(X), -1))
        prior, starts = wide_prior(X.shape[1], self._SPAN), [each.logs for each in self.processes]
        self.processes = [
            Process.likeliest(
                self._kernel, X, part, prior, start, self._ITERATIONS * (3 if start is None else 1)
            )
            for part, start in zip(np.hsplit(Y, [1]), [*starts, None, None], strict=False)
            if part.size
        ]
        return self

    def predict(self, X: Floats) -> Floats:
        return np.hstack([each.posterior.mean(each.correlations(X)) for each in self.processes])

    def deviations(self, X: Floats) -> Floats:
        return np.hstack([each.predict(X)[1] for each in self.processes])

    def leave_one_out(self) -> Floats:
        return np.hstack([each.leave_one_out() for each in self.processes])
