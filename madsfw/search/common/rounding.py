"""What rounding does to a step: to the mesh, and to floats."""

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.strategy import State

#: The relative error in a coordinate that a step allows for: a few hundred units in the last place.
_ROUNDOFF = 1e-13
#: A difference spans at least so many spacings of the values that a variable can take.
_LEAST_SPACINGS = 100


def rounding_margins(state: State, x: Floats, scale: Floats, gradients: Floats) -> Floats:
    """The most that rounding a point near ``x`` adds to outputs with these gradients in ``scale``.

    A step that is to satisfy an inequality aims that far inside it.
    """
    rounding = state.mesh.size * ~state.space.granular + state.mesh.resolution(x)
    return np.abs(gradients) @ (rounding / scale + _ROUNDOFF)


def difference_steps(state: State, x: Floats, length: float) -> Floats:
    """``length`` initial radii along each variable, or more if rounding would spoil that.

    The sign is negative where the upper bound leaves no room.
    """
    least = _LEAST_SPACINGS * np.maximum(state.mesh.size, state.mesh.resolution(x))
    steps = np.maximum(length * state.scales.step, least)
    return np.where(x + steps > state.space.upper, -steps, steps)
