"""The members of a front that are shown first: the balanced one, and the ends."""

from collections.abc import Sequence

import numpy as np

from madsfw.base.arrays import Floats, Indices
from madsfw.mads.front import balanced, normalised

BALANCED = "balanced"


def landmarks(lowered: Floats, rows: Indices, names: Sequence[str]) -> dict[str, int]:
    """By role, a member's place in a front of objectives to lower. One may have several roles.

    ``rows`` are the members' places in the history, since of equal ones the earliest counts.
    """
    if not len(lowered):
        return {}
    order = np.argsort(rows)
    front = lowered[order]
    sums = normalised(front, front).sum(axis=1)
    places = {BALANCED: balanced(front)}
    for name, column in zip(names, front.T, strict=True):
        places[f"best {name}"] = np.lexsort((sums, column))[0]
    return {role: int(order[place]) for role, place in places.items()}
