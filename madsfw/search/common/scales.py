"""The lengths by which the searches measure their steps."""

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.strategy import State

#: The mesh refinement of the local searches: enough to land on a constraint or take a difference.
FINE_MESH = 1e-10
#: A local search has converged once its radius is this small, in units of the first step.
MIN_RADIUS = 1e-8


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
