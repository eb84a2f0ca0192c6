"""The penalty parameters of the merit function, renewed for each step.

With μ̂ the parameters of ``common.merit`` for the ratios r_j = v_f / (v_j + 1e-3 |z_j(x)|),

    μ_j ← max(μ̂_j, min(μ_j / 2, 10 μ̂_j), floor_j).

A parameter falls gradually, against cycling. The floor is 0 until ``restoration`` raises it.

Powell updates his parameters in a like way in *A fast algorithm for nonlinearly constrained
optimization calculations*, 1978.
"""

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.search.common.constants import TINY
from madsfw.search.common.merit import BINARY_PENALTY, Merit, exact_penalties
from madsfw.search.common.neighbourhood import Neighbourhood

#: A constraint is taken to vary by at least this share of its value, or a flat one would rule φ.
_LEAST_VARIATION = 1e-3
#: A parameter keeps half its last value, unless that is over so many times what it needs.
_MOST_SURPLUS = 10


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
    penalties = exact_penalties(multipliers, rates)
    if previous is not None:
        remembered = np.minimum(previous.penalties / 2, _MOST_SURPLUS * penalties)
        penalties = np.maximum(penalties, remembered)
    penalties = np.where(near.is_binary, BINARY_PENALTY, np.maximum(penalties, floor))
    penalties[f] = 1
    return Merit(penalties, near.outputs)
