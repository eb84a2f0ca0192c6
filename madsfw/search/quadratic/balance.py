"""Keeps every variable in play, however many decades its scale has to travel.

The metric alone keeps the axes of the region within a ratio of 1,000. Along variable i the region
reaches a_i = Δ / √M_ii, over which the model of the merit changes by about

    e_i = Σ_j μ_j |g_ji| a_i + b_i,    b_i = ½ Σ_j μ_j |H_jii| a_i².

A variable is *starved* if e_i < 0.03 max e and b_i ≤ 0.01 max b: the region is far too short for it
to matter. Its scale is then doubled, at the others' expense, after each step. The second condition
spares a variable that lies at its own minimum while others press on a constraint. Variables
that lie on a bound take no part.

In a fit the Jacobian J sets the scales instead, and M stays as it began. A variable of size t_i
has the effect e_i = t_i |J_i|, and its scale moves halfway, in logarithms, toward

    t_i min(1, median e / e_i),

by at most a factor of 2. The median is over the variables that are seen to have an effect. Above it
this is the scaling by columns of Moré, *The Levenberg–Marquardt algorithm: implementation and
theory*, 1978. The others keep their size, or they would run off to where they have no effect.
"""

import numpy as np

from madsfw.base.arrays import Floats, Mask
from madsfw.search.common.metric import Metric

#: The shares in the test for a starved variable.
_STARVED_EFFECT, _STARVED_BEND = 0.03, 0.01


def balanced(
    metric: Metric, radius: float, slopes: Floats, hessians: Floats, longest: Floats, inside: Mask
) -> Metric:
    """``slopes`` (n,) and ``hessians`` (k, n, n) have μ in them. ``longest`` caps the a_i."""
    reach = radius / np.sqrt(metric.matrix.diagonal())
    bend = 0.5 * np.abs(hessians.diagonal(axis1=1, axis2=2)).sum(axis=0) * reach**2
    effect = slopes * reach + bend
    starved = inside & (effect < _STARVED_EFFECT * effect.max(where=inside, initial=0))
    starved &= bend <= _STARVED_BEND * bend.max(where=inside, initial=0)
    starved &= 2 * reach * metric.scale < longest
    return metric.stretched(np.where(starved, 2.0, 1.0)) if starved.any() else metric


def equilibrated(metric: Metric, sensitivities: Floats, effective: Mask, sizes: Floats) -> Metric:
    """``sensitivities`` are the |J_i| for steps, and ``sizes`` the t_i; all are (n,)."""
    wanted = sizes / metric.scale
    effects = sensitivities * wanted
    if not effective.any():
        return metric
    typical = np.median(effects[effective])
    logs = np.log(wanted * typical / np.maximum(effects, typical))
    return metric.stretched(np.clip(np.exp((logs - logs.mean()) / 2), 0.5, 2))
