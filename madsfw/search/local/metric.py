"""The units in which a local search measures its steps."""

import numpy as np

from madsfw.mads.checks import Floats
from madsfw.mads.strategy import State

#: The mesh refinement of the local searches: enough to land on a constraint or take a difference.
FINE_MESH = 1e-10
#: A local search has converged once its radius is this small, in units of the first step.
MIN_RADIUS = 1e-8
#: The least curvature, as a share of the largest, and the share of the way moved per step if n = 1.
_FLATTEST, _RATE = 1e-4, 0.5


def variable_scale(state: State) -> Floats:
    """For each variable, the length of a first step."""
    space, scale = state.space, state.mesh.scale
    size = np.abs(space.starts[0] if len(space.starts) else space.upper - space.lower)
    # Bounds far wider than the whole start are usually there for safety, and tell little.
    share = np.max(size / scale, where=space.sized, initial=0)
    bounded = scale * (np.clip(0.5 * share, 0.03, 1) if share else 1)
    # A first frame is a tenth of |x0|. A start a little below 1 may only stand for "near zero".
    lifted = np.maximum(10 * scale, np.minimum(1000 * scale, 1))
    unbounded = 0.5 * np.where(size > 1e-8, lifted, scale)
    return np.where(space.sized, bounded, unbounded)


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
