"""Quadratic models around a centre, as the posterior mean of a random Taylor series.

With d the step from the centre, an output is f(0) + g·d + ½ dᵀHd + higher terms + noise. The prior
on g is flat, and that on H is Gaussian, so that few points give the quadratic of least Frobenius
norm. Terms of order three and more grow with |d| / length, which discounts far points smoothly and
lets the fit use more points than a quadratic has coefficients. Each output takes the length and
the noise of greatest likelihood, so it passes between interpolation and regression by itself.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from madsfw._ext import trust_fit
from madsfw.mads.checks import Floats
from madsfw.search.local.neighbourhood import Neighbourhood
from madsfw.search.local.program import Quadratics
from madsfw.search.local.tune import P

#: The prior favours curvature along the variables, as sparse Hessians have, and a common one.
_DIAGONAL, _COMMON = P("diag", 1.0), P("common", 0.1)
_QUARTIC, _HIGHER = P("q4", 0.5), P("rest", 0.15)
_PRIOR = np.array([_DIAGONAL, _COMMON, _QUARTIC, _HIGHER])
#: Beyond this many numbers in all, the further constraints get linear models.
_MAX_HESSIAN_ENTRIES = 400_000


class Roughness(NamedTuple):
    """The two lengths that say how far an output is from a quadratic."""

    #: The distance at which the cubic term is as large as the quadratic one.
    length: float
    #: The distance below which the quadratic term drowns in noise.
    noise: float


class TaylorModels:
    """The fitted outputs, each under the likeliest of the candidate roughnesses."""

    def __init__(self, near: Neighbourhood, candidates: list[Roughness]) -> None:
        steps, changes, centre, shape = near.steps, near.changes, near.values, near.shape
        self._shape = shape
        self._steps = steps @ shape
        outputs, n = len(centre), steps.shape[1]
        table = np.array(candidates)
        curved = min(outputs, max(_MAX_HESSIAN_ENTRIES // n**2, 1))
        self.choice, self.curvature, gradients, self._weights, hessians, self._triangles = (
            trust_fit.fit(self._steps, np.ascontiguousarray(changes.T), table, _PRIOR, curved)
        )
        self._length, self.noise = table[self.choice].T
        smoothed = centre + self.noise**4 * self._weights.sum(axis=1)
        self.quadratics = Quadratics(smoothed, gradients @ shape.T, shape @ hessians @ shape.T)

    def gradient_covariance(self, output: int) -> Floats:
        """The covariance of an output's gradient, in units of its curvature."""
        root = self._shape @ lapack.dtrtri(self._triangles[self.choice[output]].T)[0]
        return root @ root.T

    def near(self, step: Floats) -> Quadratics:
        """The quadratics, corrected to match the whole series in value and slope at ``step``."""
        products = self._steps @ (step @ self._shape)
        t = products / self._length[:, None] ** 2
        terms = self._weights * products * t
        value = (terms * (1 + _QUARTIC * t)) @ products
        slope = (terms * (3 + 4 * _QUARTIC * t)) @ self._steps @ self._shape.T
        base = self.quadratics
        return Quadratics(base.values + value - slope @ step, base.gradients + slope, base.hessians)
