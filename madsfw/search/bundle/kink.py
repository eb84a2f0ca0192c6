"""A test, for four to eight evaluations, of whether a function has a kink beside the incumbent.

Five evenly spaced points on a line give, for each output, first differences δ_1..4 and second
differences δ²_1..3. A quadratic has equal second differences, whereas a kink puts nearly all the
bend into one or two of them. An output has a kink if

    max(|δ²_1 − δ²_3|, |δ²_1 − 2δ²_2 + δ²_3|) > 0.6 max |δ²|   and   max |δ²| > 0.05 max |δ|,

and at least three δ are not 0. The outputs that count are the objective, the equalities, and the
inequalities that come within max |δ| of 0. The test must hold three times, at half the spacing each
time, around the point of the largest |δ²|.
"""

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.definition.outputs import Outputs
from madsfw.mads.strategy import State
from madsfw.search.common.known import two_sided

#: The second differences of a smooth output differ by less than this share of the largest.
_UNEVEN = 0.6
#: Second differences below this share of the first ones are a straight line.
_STRAIGHT = 0.05


def line_through(state: State, scale: Floats, reach: float) -> Floats:
    """Five evenly spaced points in a random direction, with the incumbent in the middle."""
    space, x = state.space, state.x
    direction = state.rng.standard_normal(space.n) * ~space.granular
    half = direction * scale * (reach / np.linalg.norm(direction))
    room = np.minimum(x - space.lower, space.upper - x)
    half = two_sided(state, x, np.clip(half, -room, room))
    return state.project(x + np.outer(np.linspace(-1, 1, 5), half))


def zoom(state: State, line: Floats, middle: int) -> Floats:
    """Five points of half the spacing around ``line[middle]``.

    A kink looks the same at every scale, whereas a smooth wave flattens out.
    """
    points = np.repeat(line[middle - 1 : middle + 2], 2, axis=0)[:5]
    points[1::2] = state.project((points[:-1:2] + points[2::2]) / 2)
    return points


def find_kink(Z: Floats, outputs: Outputs) -> int | None:
    """The point of a line closest to a kink, given the outputs there, (5, m)."""
    first, second = np.diff(Z, axis=0), np.diff(Z, 2, axis=0)
    bend, rise = np.abs(second).max(axis=0), np.abs(first).max(axis=0)
    uneven = np.maximum(np.abs(second[0] - second[2]), np.abs(np.diff(second, 2, axis=0)[0]))
    matters = outputs.is_equality | (Z.max(axis=0) > -rise)
    matters[outputs.f] = True
    # An output that changes less often jumps, as a binary one does, and has no useful planes.
    varies = (first != 0).sum(axis=0) > 2
    kinked = np.flatnonzero(
        matters & varies & (uneven > _UNEVEN * bend) & (bend > _STRAIGHT * rise)
    )
    return 1 + int(np.argmax(np.abs(second[:, kinked[0]]))) if len(kinked) else None
