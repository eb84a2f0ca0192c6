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
from madsfw.base.arrays import Floats, Indices
from madsfw.search.common.neighbourhood import Neighbourhood
from madsfw.search.common.program import Quadratics
from madsfw.search.quadratic.warp import Warp

#: The prior favours curvature along the axes, as sparse Hessians have, and a little a common one.
_DIAGONAL, _COMMON = 4.0, 0.1
_QUARTIC, _HIGHER = 0.5, 0.15
_PRIOR = np.array([_DIAGONAL, _COMMON, _QUARTIC, _HIGHER])
#: Noise must raise the log-likelihood by this much: it too easily explains strong curvature away.
_NOISE_EVIDENCE = 5.0
#: Limits on outputs × n². Beyond the first no output is warped, which would double the work;
#: beyond the second the further constraints get linear models.
_WARP_ENTRIES, _HESSIAN_ENTRIES = 20_000, 400_000
#: With fewer points beyond the n of a plane, likelihoods say nothing.
_SPARE_POINTS = 4
_POOL_SIZE = 3


class Roughness(NamedTuple):
    """The two lengths that say how far an output is from a quadratic."""

    #: The distance at which the cubic term is as large as the quadratic one.
    length: float
    #: The distance below which the quadratic term drowns in noise.
    noise: float


class TaylorModels:
    """The fitted outputs, each under the likeliest of the candidate roughnesses."""

    def __init__(self, near: Neighbourhood, candidates: list[Roughness]) -> None:
        self.candidates = candidates
        shape = self._shape = near.metric.shape
        self._steps = near.steps @ shape
        (count, n), outputs = near.steps.shape, len(near.values)
        changes = near.changes.T
        warp = None
        if count >= n + _SPARE_POINTS and outputs * n**2 < _WARP_ENTRIES:
            warp = Warp(changes, 2 * n)
            changes = np.concatenate([changes, warp.changes])
        table = np.array([(*each, -_NOISE_EVIDENCE * (each.noise > 0)) for each in candidates])
        curved = min(len(changes), max(_HESSIAN_ENTRIES // n**2, 1))
        choice, likelihood, curvature, gradients, weights, hessians, self._triangles = (
            trust_fit.fit(self._steps, np.ascontiguousarray(changes), table, _PRIOR, curved)
        )
        kept = np.arange(outputs)
        if warp is not None:
            better = likelihood[outputs:] + warp.log_jacobian > likelihood[warp.outputs]
            warp.restrict(better)
            kept[warp.outputs] = outputs + np.flatnonzero(better)
        self._warp = warp if warp is not None and len(warp.outputs) else None

        #: For each output: its candidate, the size of its second derivatives, its noise length.
        self.choice, self.curvature = choice[kept], curvature[kept]
        self._length, self.noise, _ = table[self.choice].T
        self._weights = weights[kept]
        denoised = near.values + self.noise**4 * self._weights.sum(axis=1)
        gradients = gradients[kept] @ shape.T
        hessians = self._hessians = shape @ hessians[kept[:curved]] @ shape.T
        if self._warp is not None:
            hessians = hessians.copy()
            hessians[self._warp.outputs] += self._warp.added_curvature(
                gradients[self._warp.outputs]
            )
        self.quadratics = Quadratics(denoised, gradients, hessians)

    def gradient_covariance(self, output: int) -> Floats:
        """The covariance of an output's gradient, in units of its curvature."""
        root = self._shape @ lapack.dtrtri(self._triangles[self.choice[output]].T)[0]
        return root @ root.T

    def refined_at(self, step: Floats) -> Quadratics:
        """The quadratics, corrected to match the whole series in value and slope at ``step``."""
        products = self._steps @ (step @ self._shape)
        t = products / self._length[:, None] ** 2
        terms = self._weights * products * t
        value = (terms * (1 + _QUARTIC * t)) @ products
        slope = (terms * (3 + 4 * _QUARTIC * t)) @ self._steps @ self._shape.T
        base = self.quadratics
        if self._warp is not None:
            k = self._warp.outputs
            start, fitted, plain = (
                base.gradients[k],
                self._hessians[k] @ step,
                base.hessians[k] @ step,
            )
            value[k], slope[k] = self._warp.undo(
                (start + fitted / 2) @ step + value[k], start + fitted + slope[k]
            )
            value[k] -= (start + plain / 2) @ step
            slope[k] -= start + plain
        return Quadratics(base.values + value - slope @ step, base.gradients + slope, base.hessians)


class RoughnessPool:
    """The few roughnesses that served best last time, and neighbours of one of them in turn.

    Each candidate costs a factorisation, so the likelihood is climbed over many fits.
    """

    def __init__(self) -> None:
        self._kept = [Roughness(length=4.0, noise=0.0)]
        self._turn = 0

    def candidates(self, near: Neighbourhood) -> list[Roughness]:
        count, n = near.steps.shape
        if count < n + _SPARE_POINTS:
            return self._kept[:1]
        self._turn += 1
        length, noise = self._kept[self._turn // 2 % len(self._kept)]
        spacing = float(near.metric.length(near.steps[n]))
        if self._turn % 2:
            others = [(min(3 * length, 1e4), noise), (max(length / 3, 0.3 * spacing), noise)]
            if all(kept.noise for kept in self._kept):
                others.append((max(length / 9, 0.5 * spacing), 0.0))
        elif noise:
            others = [(length, 2 * noise), (length, noise / 2 if noise > 0.02 * spacing else 0.0)]
        else:
            others = [(3 * length, 0.3 * spacing), (length, 0.05 * spacing)]
        return list(dict.fromkeys([*self._kept, *(Roughness(*other) for other in others)]))

    def keep(self, models: TaylorModels, outputs: Indices) -> None:
        """Keep what ``outputs`` chose, the most important first."""
        chosen = dict.fromkeys(models.choice[outputs].tolist())
        self._kept = [models.candidates[index] for index in chosen][:_POOL_SIZE]
