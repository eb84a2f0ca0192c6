"""Quadratic models, from a Gaussian process with a polynomial kernel.

**Data.** The p steps of the sample set, in the metric's coordinates s = Lᵀd, are the rows of S,
(p, n). For one output, y, (p,), holds its changes from the centre. They are modelled as

    y_i = g·s_i + r(s_i) + ε_i − ε_0.

The gradient g has a flat prior, ε is independent noise of variance σ²ν⁴, and the remainder r is a
Gaussian process of mean 0 and covariance σ²k. With τ = s·t / ℓ²,

    k(s, t) = (s·t)² (1 + τ + τ²/2) + 4 Σ_a s_a² t_a² + 0.1 |s|² |t|².

So r is a polynomial with random terms of degree 2, 3 and 4. The last two terms of k favour a
diagonal Hessian and a multiple of I. Terms of degree 5 and more count as further noise, which
discounts far points smoothly. Hence y has the covariance σ²K, (p, p), with

    K_ij = k(s_i, s_j) + ν⁴ (1 + δ_ij) + 0.15 δ_ij |s_i|¹⁰ / ℓ⁶.

**Posterior.** This is universal kriging. With the slight ridge ρ = 1e-6 / max |s_i|,

    A = SᵀK⁻¹S + ρ²I,   g = A⁻¹SᵀK⁻¹y,   α = K⁻¹(y − Sg),   cov g = σ²A⁻¹,

and the mean of the change at s is g·s + Σ α_i k(s_i, s). The model is its part of degree up to 2,
added to the centre's value less the estimate of ε_0:

    q(s) = z(x) + ν⁴ Σ α_i + g·s + ½ sᵀHs,
    H = 2 Σ α_i (s_i s_iᵀ + 4 diag(s_i²) + 0.1 |s_i|² I).

For ν = 0 and ℓ → ∞, q interpolates with the least weighted Frobenius norm of H, as in Powell's
NEWUOA. Otherwise it is a regression, which may use more points than q has coefficients.

**Likelihood.** Each output takes the candidate (ℓ, ν) of ``hyperparameters`` that has the greatest
restricted log-likelihood. With σ at its maximiser, N = max(p − n, 1), and up to a constant, that is

    −N log σ − ½ log det K − ½ log det A,   σ² = ((y − Sg)·α + ρ²|g|²) / N,

less 5 if ν > 0. The same comparison decides whether the output is fitted on the scale of ``warp``.

Sources: Rasmussen and Williams, *Gaussian Processes for Machine Learning*, 2006, section 2.7;
Patterson and Thompson, *Recovery of inter-block information when block sizes are unequal*, 1971;
Powell, *Least Frobenius norm updating of quadratic models that satisfy interpolation conditions*,
2004.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from madsfw._ext import trust_fit
from madsfw.base.arrays import Floats
from madsfw.search.common.neighbourhood import Neighbourhood
from madsfw.search.common.program import Quadratics
from madsfw.search.quadratic.warp import Warp

#: The prior favours curvature along the axes, as sparse Hessians have, and a little a common one.
DIAGONAL, ISOTROPIC = 4.0, 0.1
#: The weights of degree 4 and of all higher degrees, about those of the series of exp τ.
QUARTIC, _HIGHER = 0.5, 0.15
KERNEL_WEIGHTS = np.array([DIAGONAL, ISOTROPIC, QUARTIC, _HIGHER])
#: Noise must raise the log-likelihood by this much: it too easily explains strong curvature away.
NOISE_EVIDENCE = 5.0
#: Limits on outputs × n². Beyond the first no output is warped, which would double the work;
#: beyond the second the further constraints get linear models.
_WARP_ENTRIES, _HESSIAN_ENTRIES = 20_000, 400_000
#: With fewer points beyond the n of a plane, likelihoods say nothing.
SPARE_POINTS = 4


class Hyperparameters(NamedTuple):
    """The two lengths that say how far an output is from a quadratic."""

    #: ℓ, the distance at which the cubic term is as large as the quadratic one.
    length: float
    #: ν, the distance below which the quadratic term drowns in noise.
    noise: float


class QuadraticModels:
    """The fitted outputs, each under the likeliest of the ``candidates``."""

    def __init__(self, near: Neighbourhood, candidates: list[Hyperparameters]) -> None:
        self.candidates = candidates
        L = self._cholesky = near.metric.cholesky
        self._S = near.steps @ L
        (p, n), m = near.steps.shape, len(near.values)
        changes = near.changes.T
        warp = None
        if p >= n + SPARE_POINTS and m * n**2 < _WARP_ENTRIES:
            warp = Warp(changes, n)
            changes = np.concatenate([changes, warp.changes])
        table = np.array([(*each, -NOISE_EVIDENCE * (each.noise > 0)) for each in candidates])
        curved = min(len(changes), max(_HESSIAN_ENTRIES // n**2, 1))
        choice, likelihood, sigma, gradients, alpha, hessians, self._triangles = trust_fit.fit(
            self._S, np.ascontiguousarray(changes), table, KERNEL_WEIGHTS, curved
        )
        kept = np.arange(m)
        if warp is not None:
            better = likelihood[m:] + warp.log_jacobian > likelihood[warp.outputs]
            warp.restrict(better)
            kept[warp.outputs] = m + np.flatnonzero(better)
        self._warp = warp if warp is not None and len(warp.outputs) else None

        #: For each output: its candidate; σ, the size of its second derivatives; and ν.
        self.choice, self.curvature = choice[kept], sigma[kept]
        self._length, self.noise, _ = table[self.choice].T
        self._alpha = alpha[kept]
        denoised = near.values + self.noise**4 * self._alpha.sum(axis=1)
        gradients = gradients[kept] @ L.T
        hessians = self._hessians = L @ hessians[kept[:curved]] @ L.T
        if self._warp is not None:
            hessians = hessians.copy()
            hessians[self._warp.outputs] += self._warp.added_curvature(
                gradients[self._warp.outputs]
            )
        #: q, as a function of d.
        self.quadratics = Quadratics(denoised, gradients, hessians)

    def take_objective(self, gradient: Floats, hessian: Floats) -> None:
        """These stand for the fitted ones, and have no error."""
        self.quadratics.gradients[0], self.quadratics.hessians[0] = gradient, hessian
        self._alpha[0], self.curvature[0], self.noise[0] = 0, 0, 0
        if self._warp is not None:
            self._warp.restrict(self._warp.outputs > 0)

    def gradient_covariance(self, output: int) -> Floats:
        """LA⁻¹Lᵀ, (n, n): the covariance of an output's gradient in d, divided by its σ²."""
        root = self._cholesky @ lapack.dtrtri(self._triangles[self.choice[output]].T)[0]
        return root @ root.T

    def corrected_at(self, step: Floats) -> Quadratics:
        """q plus the linear terms that give it the posterior mean's value and slope at ``step``.

        The mean exceeds q by Σ α_i (s_i·s)² (τ_i + τ_i²/2), with τ_i = s_i·s / ℓ².
        """
        products = self._S @ (step @ self._cholesky)
        tau = products / self._length[:, None] ** 2
        terms = self._alpha * products * tau
        value = (terms * (1 + QUARTIC * tau)) @ products
        slope = (terms * (3 + 4 * QUARTIC * tau)) @ self._S @ self._cholesky.T
        base = self.quadratics
        if self._warp is not None:
            k = self._warp.outputs
            g, warped, plain = base.gradients[k], self._hessians[k] @ step, base.hessians[k] @ step
            value[k], slope[k] = self._warp.undo(
                (g + warped / 2) @ step + value[k], g + warped + slope[k]
            )
            value[k] -= (g + plain / 2) @ step
            slope[k] -= g + plain
        return Quadratics(base.values + value - slope @ step, base.gradients + slope, base.hessians)
