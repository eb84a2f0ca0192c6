"""The penalty parameters of the merit function, renewed for each step.

With λ_j the multiplier of constraint j in the subproblem,

    μ̂_j = 1.5 |λ_j| + 0.3 v_f / (v_j + 1e-3 |z_j(x)|),
    μ_j ← max(μ̂_j, min(μ_j / 2, 10 μ̂_j), floor_j).

The first term makes the step a descent step for φ. The second converts the constraint's unit to
the objective's, so that one which the step leaves inactive is not free to violate. A parameter
falls gradually, against cycling. The floor is 0 until ``restoration`` raises it.

Powell updates his parameters in a like way in *A fast algorithm for nonlinearly constrained
optimization calculations*, 1978.
"""

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.search.common.constants import PENALTY_OVER_MULTIPLIER, TINY
from madsfw.search.common.merit import BINARY_PENALTY, Merit
from madsfw.search.common.neighbourhood import Neighbourhood

_INACTIVE_SHARE = 0.3
#: A constraint is taken to vary by at least this share of its value, or a flat one would rule φ.
_LEAST_VARIATION = 1e-3
#: A parameter keeps this share of its last value, unless that is over so many times what it needs.
_MEMORY, _MOST_SURPLUS = 0.5, 10


def renewed_merit(
    near: Neighbourhood,
    multipliers: Floats,
    variations: Floats,
    previous: Merit | None,
    floor: Floats | float,
) -> Merit:
    """φ for a step with these |λ| and v, each of shape (m,)."""
    f = near.outputs.f
    rates = (variations[f] or 1.0) / (variations + _LEAST_VARIATION * np.abs(near.values) + TINY)
    penalties = PENALTY_OVER_MULTIPLIER * multipliers + _INACTIVE_SHARE * rates
    if previous is not None:
        remembered = np.minimum(_MEMORY * previous.penalties, _MOST_SURPLUS * penalties)
        penalties = np.maximum(penalties, remembered)
    penalties = np.where(near.is_binary, BINARY_PENALTY, np.maximum(penalties, floor))
    penalties[f] = 1
    return Merit(penalties, near.outputs)
