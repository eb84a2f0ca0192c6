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
from madsfw.mads.checks import Floats, Indices
from madsfw.search.local.neighbourhood import Neighbourhood
from madsfw.search.local.program import Quadratics
from madsfw.search.local.tune import P

#: The prior favours curvature along the variables, as sparse Hessians have, and a common one.
_DIAGONAL, _COMMON = P("diag", 4.0), P("common", 0.1)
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
        steps, changes, centre, shape = near.steps, near.changes, near.values, near.metric.shape
        self._shape, self.candidates = shape, candidates
        self._steps = steps @ shape
        outputs, n = len(centre), steps.shape[1]
        table = np.array([(*c, -P("npen", 5.0) * (c.noise > 0) - P("lpen", 0.0) * np.log(c.length)) for c in candidates])
        columns = changes.T
        bent = np.empty(0, int)
        if P("warp", 1) and len(steps) > n + 3 and outputs * n * n < 20000:
            low, high = columns.min(axis=1), columns.max(axis=1)
            knee = P("knee", 1.5) * np.maximum(-low, 0) + P("knee2", 0.3) * np.abs(columns[:, : 2 * n]).mean(axis=1)
            bent = np.flatnonzero((high > P("kneemin", 2) * knee) & (knee > 0))
            logs = np.log1p(columns[bent] / knee[bent, None])
            columns = np.concatenate([columns, logs * knee[bent, None]])
        curved = min(len(columns), max(_MAX_HESSIAN_ENTRIES // n**2, 1))
        choice, likelihood, curvature, gradients, weights, hessians, self._triangles = (
            trust_fit.fit(self._steps, np.ascontiguousarray(columns), table, _PRIOR, curved)
        )
        self._bent = bent[:0]
        if len(bent):
            better = likelihood[outputs:] - logs[:, P("jskip", 0) * n:].sum(axis=1) > likelihood[bent] + P("wpen", 0)
            kept = np.arange(outputs)
            self._bent = bent[better]
            self._knee = knee[self._bent]
            kept[self._bent] = outputs + np.flatnonzero(better)
            choice, curvature, gradients, weights, hessians = (a[kept] for a in (choice, curvature, gradients, weights, hessians))
        self.choice, self.curvature, self._weights = choice, curvature, weights
        self._length, self.noise, _ = table[self.choice].T
        shift = self.noise**4 * self._weights.sum(axis=1)
        shift[1:] *= P("csm", 1)
        shift[0] *= P("fsm", 1)
        self._centre = centre + shift
        self._plain = self.quadratics = Quadratics(self._centre, gradients @ shape.T, shape @ hessians @ shape.T)
        if len(self._bent):
            hessians = self._plain.hessians.copy()
            g = self._plain.gradients[self._bent]
            hessians[self._bent] += g[:, :, None] * (g / self._knee[:, None])[:, None, :]
            self.quadratics = Quadratics(self._centre, self._plain.gradients, hessians)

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
        if len(self._bent):
            k, knee, plain = self._bent, self._knee, self._plain
            turn = plain.hessians[k] @ step
            warped = (plain.gradients[k] + 0.5 * turn) @ step + value[k]
            growth = np.exp(np.clip(warped / knee, -20, 20))
            bend = base.hessians[k] @ step
            slope[k] = growth[:, None] * (plain.gradients[k] + turn + slope[k]) - base.gradients[k] - bend
            value[k] = knee * (growth - 1) - (base.gradients[k] + 0.5 * bend) @ step
        return Quadratics(base.values + value - slope @ step, base.gradients + slope, base.hessians)


class RoughnessPool:
    """The few roughnesses that served best last time, and two neighbours of one of them."""

    def __init__(self) -> None:
        self._kept = [Roughness(P("L0", 4.0), 0.0)]
        self._turn = 0

    def candidates(self, near: Neighbourhood, rng) -> list[Roughness]:
        count, n = near.steps.shape
        if count < n + 4:
            return self._kept[:1]
        self._turn += 1
        length, noise = self._kept[self._turn // 2 % len(self._kept)]
        spacing = float(near.metric.length(near.steps[n]))
        if self._turn % 2:
            others = [(min(3 * length, 1e4), noise), (max(length / 3, 0.3 * spacing), noise)]
        elif noise:
            others = [(length, 2 * noise), (length, noise / 2 if noise > 0.02 * spacing else 0.0)]
        else:
            others = [(3 * length, 0.3 * spacing), (length, 0.05 * spacing)]
        if P("clean", 1) and all(r.noise for r in self._kept) and self._turn % 2:
            others.append((max(length / 9, 0.5 * spacing), 0.0))
        return list(dict.fromkeys([*self._kept, *(Roughness(*other) for other in others)]))

    def keep(self, models: TaylorModels, outputs: Indices) -> None:
        """Keep what ``outputs`` chose, the most important first."""
        chosen = dict.fromkeys(models.choice[outputs].tolist())
        self._kept = [models.candidates[index] for index in chosen][: P("pool", 3)]
