"""A model of all the residuals of a fit, from the Gaussian process of ``models``, in its notation.

The m residuals share one pair (ℓ, ν), so their fits share the factorisations, and the model is
linear in the data. The residuals at the centre and their p changes span at most k = p + 1
dimensions. One QR factorisation, at O(mp²), turns them into k residuals with the same sums of
squares, and nothing after it depends on m. The posterior mean is

    r(s) = r₀ + Js + Σ α_i k(s_i, s),   with r₀ and α_i of shape (k,), and J of shape (k, n).

With only n points every α_i is 0, and this is the linear interpolation of Cartis and Roberts, *A
derivative-free Gauss–Newton method*, 2019. Curvature comes in as further points show it.

The likelihood of (ℓ, ν) is that of ``models`` with σ² summed over the residuals. One point far up
an exponential looks like noise to it, and the model would then heed no point. But noise of size σν²
sets any two points about √2 σν² apart, so (ℓ, ν) is passed over if σν² exceeds the least changes.
"""

import numpy as np

from madsfw._ext import trust_fit
from madsfw.base.arrays import Floats
from madsfw.search.common.constants import TINY
from madsfw.search.quadratic.models import (
    DIAGONAL,
    ISOTROPIC,
    KERNEL_WEIGHTS,
    NOISE_EVIDENCE,
    QUARTIC,
    Hyperparameters,
)

#: So many of the smallest changes are averaged.
_SMALLEST_CHANGES = 3


class ResidualModel:
    """Of the residuals ``here``, (m,), and their ``changes``, (p, m), at the steps ``S``."""

    def __init__(
        self,
        S: Floats,
        here: Floats,
        changes: Floats,
        candidates: list[Hyperparameters],
    ) -> None:
        data = np.column_stack([here, changes.T])
        if len(data) > data.shape[1]:
            data = np.asarray(np.linalg.qr(data, mode="r"))
        changes, spare = np.ascontiguousarray(data[:, 1:]), max(len(S) - S.shape[1], 1)
        most_noise = np.sort(np.linalg.norm(changes, axis=0))[:_SMALLEST_CHANGES].mean()
        fits, ranks = [], []
        for each in candidates:
            table = np.array([(*each, -NOISE_EVIDENCE * (each.noise > 0))])
            _, likelihood, sigma, J, alpha, _, R = trust_fit.fit(
                S, changes, table, KERNEL_WEIGHTS, 0
            )
            total, j = float(np.linalg.norm(sigma)), np.argmax(sigma)
            # One residual's likelihood, with the total in place of its σ.
            joint = likelihood[j] - spare * np.log((total + TINY) / (sigma[j] + TINY))
            ranks.append((joint > -np.inf, total * each.noise**2 <= most_noise, joint))
            fits.append((total, J, alpha, R[0].T))
        self.choice = ranks.index(max(ranks))
        #: σ; J; and R, (n, n), for which σ²(RᵀR)⁻¹ is the sum of the covariances of J's rows.
        self.curvature, self.jacobian, self._alpha, self.triangle = fits[self.choice]
        self._length, self.noise = candidates[self.choice]
        #: r₀, less its estimated noise.
        self.here: Floats = data[:, 0] + self.noise**4 * self._alpha.sum(axis=1)
        self._S, squares = S, S * S
        self._diagonals = DIAGONAL * squares + ISOTROPIC * squares.sum(axis=1, keepdims=True)

    def sum_of_squares(self, s: Floats) -> tuple[float, Floats, Floats]:
        """|r(s)|², its gradient 2r′ᵀr, and its Hessian 2r′ᵀr′ + 2 Σ r_j ∇²r_j."""
        S, diagonals = self._S, self._diagonals
        products = S @ s
        tau = products / self._length**2
        kernel = products**2 * (1 + tau * (1 + QUARTIC * tau)) + diagonals @ (s * s)
        slopes = (products * (2 + tau * (3 + 4 * QUARTIC * tau)))[:, None] * S + 2 * diagonals * s
        r = self.here + self.jacobian @ s + self._alpha @ kernel
        J, weights = self.jacobian + self._alpha @ slopes, r @ self._alpha
        bends = weights * (2 + tau * (6 + 12 * QUARTIC * tau))
        second_order = (S.T * bends) @ S + np.diag(2 * weights @ diagonals)
        return float(r @ r), 2 * r @ J, 2 * (J.T @ J + second_order)
