"""The norm of a trust region, which adapts to the curvature.

A step d, of shape (n,), is a move divided by ``scale``. Its length is ‖d‖ = √(dᵀMd) = |Lᵀd|, where
M = LLᵀ is positive definite with determinant 1, and begins as the identity. Given Hessians H_j,

    B = (Σ H_j²)^½,   C ∝ B / λ_max(B) + 1e-6 I,   M ← (1 − η) M + η C,   η = 0.2 / √n,

where C and the new M are scaled to determinant 1. For a single Hessian B is its absolute value, so
the region is short where the problem curves most, whatever the sign of the curvature.
"""

import copy

import numpy as np

from madsfw.base.arrays import Floats, Mask

#: The least curvature, as a share of the largest. It keeps the ratio of the axes below 1,000.
_FLATTEST = 1e-6
#: η√n. One evaluation says less about a larger Hessian, so the rate falls with n.
_RATE = 0.2


class Metric:
    """M is ``matrix``, L is ``cholesky`` and M⁻¹ is ``inverse``, each of shape (n, n).

    It shapes the trust region and the models' prior alike, so that a badly scaled problem comes
    to look round.
    """

    def __init__(self, scale: Floats) -> None:
        self.scale = scale
        identity: Floats = np.eye(len(scale))
        self.matrix = self.cholesky = self.inverse = identity

    def length(self, steps: Floats) -> Floats:
        shaped = steps @ self.cholesky
        return np.sqrt((shaped * shaped).sum(axis=-1))

    def adapted(self, hessians: Floats, moving: Mask) -> "Metric":
        """This metric moved toward the joint curvature of ``hessians``, of shape (k, n, n).

        Only the ``moving`` variables take part.
        """
        n, block = int(moving.sum()), np.ix_(moving, moving)
        stack = hessians[:, moving][:, :, moving].reshape(-1, n)
        if not stack.any():
            return self
        stack = stack / np.abs(stack).max()
        squares, axes = np.linalg.eigh(stack.T @ stack)
        curvatures = np.sqrt(np.maximum(squares / squares[-1], 0)) + _FLATTEST
        curvatures /= np.exp(np.log(curvatures).mean())
        rate = _RATE / n**0.5
        matrix = (1 - rate) * self.matrix[block] + rate * (axes * curvatures) @ axes.T
        cholesky = np.linalg.cholesky(matrix)
        volume = np.exp(np.log(cholesky.diagonal()).mean())
        moved = Metric(self.scale)
        moved.matrix, moved.cholesky = moved.matrix.copy(), moved.cholesky.copy()
        moved.matrix[block], moved.cholesky[block] = matrix / volume**2, cholesky / volume
        moved.inverse = np.linalg.inv(moved.matrix).astype(float, copy=False)
        return moved

    def reshaped(self, matrix: Floats) -> "Metric":
        """This scale with another M, which is brought to determinant 1."""
        moved, cholesky = Metric(self.scale), np.linalg.cholesky(matrix)
        volume = np.exp(np.log(cholesky.diagonal()).mean())
        moved.matrix, moved.cholesky = matrix / volume**2, cholesky / volume
        moved.inverse = np.linalg.inv(moved.matrix).astype(float, copy=False)
        return moved

    def stretched(self, factors: Floats) -> "Metric":
        """This metric with each variable's scale times its factor, at the same volume."""
        moved = copy.copy(self)
        moved.scale = self.scale * factors / np.exp(np.log(factors).mean())
        return moved
