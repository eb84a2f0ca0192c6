"""An objective that needs no call stands in the models as it is.

Its slope and curvature along each variable come from the parabola through three of its values.
They lie a step h apart: the variable's granularity, or else a small share of its scale. With few
variables, one more value for each pair gives the mixed terms.
"""

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.definition.outcome import HUGE
from madsfw.mads.strategy import State
from madsfw.search.common.neighbourhood import Neighbourhood

#: About the fourth root of the rounding error, which suits a second difference.
_STEP = 1e-4
_MOST_MIXED = 12


def exact_taylor(state: State, near: Neighbourhood) -> tuple[Floats, Floats] | None:
    """The gradient and the Hessian for steps from the centre; ``None`` if it is not exact here."""
    if (exact := state.exact) is None:
        return None
    space, n, (lower, upper) = state.space, state.space.n, near.box
    h = np.where(space.granular, space.granularity / near.metric.scale, _STEP)
    up = np.where(upper > h / 2, h, -h)
    down = np.where((upper > h / 2) & (lower < -h / 2), -h, 2 * up)
    i, j = np.triu_indices(n if n <= _MOST_MIXED else 0, 1)
    steps = np.vstack([np.diag(up), np.diag(down), np.diag(up)[i] + np.diag(up)[j]])
    points = space.snap(near.point(steps))
    values = exact(np.vstack([near.x, points]))
    if values.max() >= HUGE:
        return None
    changes, taken = values[1:] - values[0], near.step(points)
    a, b = taken[:n].diagonal(), taken[n : 2 * n].diagonal()
    with np.errstate(divide="ignore", invalid="ignore"):
        slopes = np.nan_to_num([changes[:n] / a, changes[n : 2 * n] / b], posinf=0, neginf=0)
        bends = np.where(a * b * (a - b) != 0, 2 * (slopes[0] - slopes[1]) / (a - b), 0)
        hessian = np.diag(bends)
        mixed = (changes[2 * n :] - changes[i] - changes[j]) / (a[i] * a[j])
        hessian[i, j] = hessian[j, i] = np.where(a[i] * a[j] != 0, mixed, 0)
    return slopes[0] - bends * a / 2, hessian
