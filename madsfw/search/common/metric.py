"""The shape of a trust region."""

import numpy as np

from madsfw.base.arrays import Floats

#: The least curvature, as a share of the largest, and the share of the way moved per step if n = 1.
_FLATTEST, _RATE = 1e-4, 0.5


class Metric:
    """An ellipsoid of unit volume that is short where the problem curves most.

    It shapes the trust region and the models' prior alike, so that a badly scaled problem comes
    to look round. Steps are in units of ``scale``, and a step d has length |d @ shape|.
    """

    def __init__(self, scale: Floats) -> None:
        self.scale = scale
        self.matrix = self.shape = self.inverse = np.eye(len(scale))

    def length(self, steps: Floats) -> Floats:
        shaped = steps @ self.shape
        return np.sqrt((shaped * shaped).sum(axis=-1))

    def adapted(self, hessians: Floats) -> "Metric":
        """This metric moved part of the way toward the joint curvature of ``hessians``."""
        n = len(self.scale)
        stack = hessians.reshape(-1, n) / np.abs(hessians).max()
        squares, axes = np.linalg.eigh(stack.T @ stack)
        curvatures = np.sqrt(np.maximum(squares / squares[-1], 0)) + _FLATTEST
        curvatures /= np.exp(np.log(curvatures).mean())
        rate = _RATE / n**0.5
        matrix = (1 - rate) * self.matrix + rate * (axes * curvatures) @ axes.T
        shape = np.linalg.cholesky(matrix)
        volume = np.exp(np.log(shape.diagonal()).mean())
        moved = Metric(self.scale)
        moved.matrix, moved.shape = matrix / volume**2, shape / volume
        moved.inverse = np.linalg.inv(moved.matrix)
        return moved
