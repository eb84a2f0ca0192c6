"""A test, for four to eight evaluations, of whether a function has a kink beside the incumbent."""

import numpy as np

from madsfw.base.arrays import Floats, Mask
from madsfw.mads.strategy import State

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
    return state.project(x + np.outer(np.linspace(-1, 1, 5), np.clip(half, -room, room)))


def zoom(state: State, line: Floats, middle: int) -> Floats:
    """Five points of half the spacing around ``line[middle]``.

    A kink looks the same at every scale, whereas a smooth wave flattens out.
    """
    points = np.repeat(line[middle - 1 : middle + 2], 2, axis=0)[:5]
    points[1::2] = state.project((points[:-1:2] + points[2::2]) / 2)
    return points


def find_kink(Z: Floats, equality: Mask) -> int | None:
    """The point of a line closest to a corner of the objective or of a constraint that may bind."""
    first, second = np.diff(Z, axis=0), np.diff(Z, 2, axis=0)
    bend, rise = np.abs(second).max(axis=0), np.abs(first).max(axis=0)
    uneven = np.maximum(np.abs(second[0] - second[2]), np.abs(np.diff(second, 2, axis=0)[0]))
    matters = equality | (Z.max(axis=0) > -rise)
    matters[0] = True
    # A pass/fail flag jumps, which tangent planes cannot describe.
    varies = (first != 0).sum(axis=0) > 2
    kinked = np.flatnonzero(
        matters & varies & (uneven > _UNEVEN * bend) & (bend > _STRAIGHT * rise)
    )
    return 1 + int(np.argmax(np.abs(second[:, kinked[0]]))) if len(kinked) else None
