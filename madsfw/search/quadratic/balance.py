"""Keeps every variable in play, however many decades its scale has to travel.

The metric alone keeps the axes of the region within a ratio of 1,000. Along variable i the region
reaches a_i = Δ / √M_ii, over which the model of the merit changes by about

    e_i = Σ_j μ_j |g_ji| a_i + b_i,    b_i = ½ Σ_j μ_j |H_jii| a_i².

A variable is *starved* if e_i < 0.03 max e and b_i ≤ 0.01 max b: the region is far too short for it
to matter. Its scale is then doubled, at the others' expense, after each step. The second condition
spares a variable that lies at its own minimum while others press on a constraint. Variables
that lie on a bound take no part.
"""

import numpy as np

from madsfw.base.arrays import Floats, Mask
from madsfw.search.common.metric import Metric

_STARVED_EFFECT, _STARVED_BEND = 0.03, 0.01
_STRETCH = 2.0


def balanced(
    metric: Metric, radius: float, slopes: Floats, hessians: Floats, longest: Floats, inside: Mask
) -> Metric:
    """``slopes`` (n,) and ``hessians`` (k, n, n) have μ in them. ``longest`` caps the a_i."""
    reach = radius / np.sqrt(metric.matrix.diagonal())
    bend = 0.5 * np.abs(hessians.diagonal(axis1=1, axis2=2)).sum(axis=0) * reach**2
    effect = slopes * reach + bend
    starved = inside & (effect < _STARVED_EFFECT * effect.max(where=inside, initial=0))
    starved &= bend <= _STARVED_BEND * bend.max(where=inside, initial=0)
    starved &= _STRETCH * reach * metric.scale < longest
    return metric.stretched(np.where(starved, _STRETCH, 1.0)) if starved.any() else metric
