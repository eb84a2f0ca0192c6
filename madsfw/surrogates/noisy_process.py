"""A Gaussian process for one noisy output: a quadratic, with a smooth correction.

The points u, (p, d), have a root mean square of about 1 along each axis. The kernel is

    k(u, v) = 10 (1 + u·v/d) + a (u·v/d)² + b exp(−Σ θ_i (u_i − v_i)²),

in units of the data's variance. One evaluation has the variance v = σ² + ρ e², where e is the
distance of the output's mean there from its value at the centre, and a mean of r repeats has v / r.
The second term discounts points far up the slopes, where a stationary kernel fits badly and the
noise is often larger. e comes from a first fit, since a value's own distance would discount every
large error and so bias the mean.

a, b, θ, σ² and ρ maximise the likelihood times wide log-normal priors. The scatter S within the
repeats of a point adds −((r − 1) log v + S/v)/2 to its logarithm.

Source: Rasmussen and Williams, *Gaussian Processes for Machine Learning*, 2006, chapters 2 and 5.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from madsfw.base.arrays import Floats, Indices
from madsfw.surrogates.process import Posterior, by_log_theta, correlate

#: The prior variance of the linear terms: so wide that the data alone decide them.
_LINEAR = 10.0
#: The medians and the logarithmic deviations of the priors: of a, b, ρ and σ², then of each θ d.
_MEDIANS = np.log([3.0, 1.0, 1e-4, 1e-2, 0.3])
_WIDTHS = np.array([3.0, 3.0, 4.0, 10.0, 1.2])
#: The limits of the same, as logarithms. An exact output has the least σ².
_LOWEST, _HIGHEST = np.log([1e-4, 1e-6, 1e-12, 1e-9, 1e-3]), np.log([1e4, 1e3, 1.0, 10.0, 100.0])
#: The place of σ² among them.
_NOISE = 3
#: A fit begins where the last one ended, so it needs few iterations and little accuracy.
_OPTIONS = {"maxiter": 12, "ftol": 1e-4}
#: The hyperparameters are fitted to so many of the points.
_MOST_POINTS = 250
_LEAST_SIZE, _JITTER = 1e-100, 1e-14


class Sample(NamedTuple):
    """One output at distinct points."""

    points: Floats
    means: Floats
    counts: Floats
    #: S.
    scatters: Floats
    #: σ as it was measured, 0 for an exact output. If no point is repeated, it counts as three.
    deviation: float
    #: The value at the centre.
    level: float


class NoisyProcess:
    """``axes``, (d,), says which θ each column takes. ``logs`` is where a fit begins, or stays."""

    def __init__(self, sample: Sample, axes: Indices, logs: Floats | None, fit: bool) -> None:
        self._sample, self._axes, self._points = sample, axes, sample.points
        self._size = float(np.sqrt(np.square(sample.means - sample.level).mean()))
        self._size = max(self._size, np.nan_to_num(sample.deviation), _LEAST_SIZE)
        self._y = (sample.means - sample.level) / self._size
        count = int(axes.max(initial=0)) + 1
        self._d = count
        self._prior, self._widths, low, high = (
            np.append(each[:-1], np.full(count, each[-1]))
            for each in (_MEDIANS, _WIDTHS, _LOWEST, _HIGHEST)
        )
        exact = sample.deviation == 0
        if exact:
            high[_NOISE] = low[_NOISE]
        # The variances are kept in the output's own unit, since the data's changes between fits.
        shift = np.zeros(len(low))
        shift[[0, 1, _NOISE]] = 2 * np.log(self._size)
        logs = np.clip(self._prior if logs is None else logs - shift, low, high)
        self._distances = np.abs(self._y)
        self._condition(logs)
        self._distances = np.abs(self._kernel(self._points, self._points) @ self._alpha)
        if fit:
            rows = np.unique(np.linspace(0, len(self._y) - 1, _MOST_POINTS).astype(int))
            bounds = np.column_stack([low, high])
            logs = min(self._starts(logs, low), key=lambda each: self._deviance(each, rows)[0])
            logs = minimize(
                self._deviance, logs, (rows,), "L-BFGS-B", True, bounds=bounds, options=_OPTIONS
            ).x
        self.logs: Floats = logs + shift
        self._condition(logs)
        #: σ.
        self.noise = 0.0 if exact else float(np.sqrt(self._variance) * self._size)

    def _starts(self, logs: Floats, low: Floats) -> list[Floats]:
        """These, and the same with most of the noise moved from σ² to ρ, where no slope leads."""
        moved = logs.copy()
        moved[_NOISE - 1], moved[_NOISE] = _HIGHEST[_NOISE - 1] - 3, logs[_NOISE] - 3
        return [logs, np.maximum(moved, low)]

    def _condition(self, logs: Floats) -> None:
        self._set(logs)
        nugget = self._nugget(self._distances) / self._sample.counts
        K = self._kernel(self._points, self._points)
        self._posterior = Posterior(
            K, nugget + _JITTER * K.diagonal().max(), self._y[:, None], trend=False
        )
        self._alpha = self._posterior.alpha[:, 0]

    def mean(self, points: Floats) -> Floats:
        return self._sample.level + self._size * (self._kernel(points, self._points) @ self._alpha)

    def posterior(self, points: Floats) -> tuple[Floats, Floats]:
        """The mean at some points, and their covariance."""
        cross = self._kernel(points, self._points)
        white = self._posterior.whitened(cross)
        covariance = self._kernel(points, points) - white @ white.T
        return self._sample.level + self._size * (cross @ self._alpha), self._size**2 * covariance

    def noise_at(self, means: Floats) -> Floats:
        """The variance of an evaluation where the output is about ``means``."""
        return self._size**2 * self._nugget((means - self._sample.level) / self._size)

    def taylor(self, u: Floats) -> tuple[float, Floats, Floats]:
        """The mean at one point, with its gradient and Hessian."""
        P, alpha, d = self._points, self._alpha, self._d
        slopes = 2 * self._theta * (P - u)
        bumps = alpha * self._b * np.exp(-np.square(P - u) @ self._theta)
        gradient = (alpha * (_LINEAR + 2 * self._a * (P @ u) / d)) @ P / d + bumps @ slopes
        hessian = (P.T * alpha) @ P * (2 * self._a / d**2) + (slopes.T * bumps) @ slopes
        hessian -= np.diag(2 * self._theta * bumps.sum())
        return float(self.mean(u[None])[0]), self._size * gradient, self._size * hessian

    def _set(self, logs: Floats) -> None:
        self._a, self._b, self._rho, self._variance, *thetas = np.exp(logs)
        self._theta = np.array(thetas)[self._axes] / self._d

    def _nugget(self, distances: Floats) -> Floats:
        """v."""
        return np.asarray(self._variance + self._rho * distances**2)

    def _terms(self, first: Floats, second: Floats) -> tuple[Floats, Floats]:
        """u·v/d, and the kernel's last term."""
        stretched = (np.ascontiguousarray(each * np.sqrt(self._theta)) for each in (first, second))
        return first @ (second.T / self._d), self._b * correlate("gaussian", *stretched)

    def _kernel(self, first: Floats, second: Floats) -> Floats:
        products, bumps = self._terms(first, second)
        bumps += _LINEAR + products * (_LINEAR + self._a * products)
        return bumps

    def _deviance(self, logs: Floats, rows: Indices) -> tuple[float, Floats]:
        """Minus twice the logarithm of the posterior density, and its gradient."""
        self._set(logs)
        sample, P, y = self._sample, self._points[rows], self._y[rows]
        products, bumps = self._terms(P, P)
        v, counts = self._nugget(self._distances[rows]), sample.counts[rows]
        bends, nugget = self._a * products**2, v / counts
        K = _LINEAR * (1 + products) + bends + bumps
        posterior = Posterior(K, nugget + _JITTER * K.diagonal().max(), y[:, None], trend=False)
        alpha = posterior.alpha[:, 0]
        sensitivity = posterior.inverse() - np.outer(alpha, alpha)
        own, by_bump = sensitivity.diagonal(), sensitivity * bumps
        by_column = -by_log_theta(by_bump, P)
        scatters = sample.scatters[rows] / self._size**2 / v
        by_v = own / counts + (counts - 1 - scatters) / v
        measured = 2 * np.nan_to_num(sample.deviation / self._size) ** 2 / self._variance
        measured *= counts.max() == 1
        gradient = [
            np.vdot(sensitivity, bends),
            by_bump.sum(),
            by_v @ (v - self._variance),
            by_v.sum() * self._variance + 2 * (measured > 0) - measured,
            *np.bincount(self._axes, by_column * self._theta, self._d),
        ]
        off = (logs - self._prior) / self._widths
        value = y @ alpha + posterior.log_determinant + off @ off
        value += (counts - 1) @ np.log(v) + scatters.sum()
        value += 2 * (measured > 0) * logs[_NOISE] + measured
        return float(value), np.array(gradient) + 2 * off / self._widths
