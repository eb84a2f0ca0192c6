"""Feasibility restoration: the way out of an infeasible local minimum of φ, such as a plateau.

The models see no way out there, so the descent goes back to a point that it knows. Let e_j be the
violation of constraint j, divided by u_j, the median of |z_j| over the neighbours; let V be the
constraints that the centre x violates, and E = Σ_V e_j(x). Among the neighbours and the incumbent
with Σ_V e_j < 0.3 E, the new centre x' has the least Σ e_j, and then the least f. From then on

    μ_j ≥ 3 max(f(x') − f(x), 0) / (u_j E)   for j in V,

so that the violation at x costs three times what x gained in f, and the descent does not return.
"""

from typing import NamedTuple

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.strategy import State
from madsfw.search.common.constants import TINY
from madsfw.search.common.neighbourhood import Neighbourhood

#: A point with less than this share of the centre's violation is clear of the dead end.
_ESCAPE = 0.3
#: Enough for x' to have the lower merit, even with that share of the violation left.
_COST_OVER_GAIN = 3


class Restoration(NamedTuple):
    #: x', as a row of the history.
    centre: int
    #: The bounds on μ, (m,).
    penalty_floor: Floats


def restoration(state: State, near: Neighbourhood, centre: int) -> Restoration | None:
    """Where to go from the infeasible row ``centre``, if any point around is clear of it."""
    history, constraints = state.history, state.history.outputs.c_and_ceq
    rows = np.append(near.rows[~near.failed & (near.rows >= state.restarted_at)], state.centre)
    unit = np.median(np.abs(history.Z[rows, constraints]), axis=0) + TINY
    violations = np.maximum(history.excess(history.Z[rows]), 0) / unit
    here = np.maximum(history.excess(history.Z[centre]), 0) / unit
    escapes = violations @ (here > 0) < _ESCAPE * here.sum()
    if not escapes.any():
        return None
    rows, violations = rows[escapes], violations[escapes]
    back = int(rows[np.lexsort((history.f[rows], violations.sum(axis=1)))[0]])
    loss = max(history.f[back] - history.f[centre], 0)
    floor = np.zeros(history.outputs.size)
    floor[constraints] = _COST_OVER_GAIN * loss * (here > 0) / (unit * here.sum())
    return Restoration(back, floor)
