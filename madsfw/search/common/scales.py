"""The lengths by which the searches measure their steps.

Steps and radii are in units of ``variable_scale``, the *initial radius* along each variable.
"""

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.strategy import State

#: The mesh refinement of the local searches: enough to land on a constraint or take a difference.
FINE_MESH = 1e-10
#: A local search has converged once its radius is this small: about √ε, below which the changes of
#: a smooth function near its minimum are lost in rounding.
MIN_RADIUS = 1e-8
#: The initial radius as a share of the start's size.
_SHARE_OF_START = 0.5
#: Bounds far wider than the whole start are usually there for safety, and tell little. The radius
#: then falls below the first frame, to this share of it at the least.
_LEAST_SHARE_OF_FRAME = 0.03
#: Without bounds, |x0| is this many first frames.
_FRAMES_IN_START = 10
#: A start a little below 1 may only stand for "near zero": it is raised toward 1, by at most this.
_MOST_FRAMES = 1000
#: A start below this is 0, and has no size.
_ZERO = 1e-8


def variable_scale(state: State) -> Floats:
    """For each variable, the initial radius."""
    space, scale = state.space, state.mesh.scale
    size = np.abs(space.starts[0] if len(space.starts) else space.upper - space.lower)
    share = np.max(size / scale, where=space.sized, initial=0)
    bounded = scale * (np.clip(_SHARE_OF_START * share, _LEAST_SHARE_OF_FRAME, 1) if share else 1)
    lifted = np.maximum(_FRAMES_IN_START * scale, np.minimum(_MOST_FRAMES * scale, 1))
    unbounded = _SHARE_OF_START * np.where(size > _ZERO, lifted, scale)
    return np.where(space.sized, bounded, unbounded)
