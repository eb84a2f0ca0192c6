"""Scales on which an output may be closer to a Gaussian process than on its own.

For an objective they are f and ±log(d + s), where d is the distance from its least or its greatest
value. The first logarithm suits steep walls, and the second narrow wells in a plain. For a
constraint they are c and asinh(c / s), which keep its sign. s is a share of the median of d or |c|.

Source: Snelson, Rasmussen and Ghahramani, *Warped Gaussian processes*, 2004.
"""

from typing import NamedTuple

import numpy as np

from madsfw.base.arrays import Floats

#: The shares for walls. Wells and constraints take the first two.
_SHIFTS = (1.0, 0.1, 0.01)
#: With s this many times its values, asinh is a straight line.
_STRAIGHT = 1e6


class Warps(NamedTuple):
    #: (p, k, m), for p points, k scales and m outputs.
    values: Floats
    #: The sum of the logarithms of each scale's slopes at the points, (k, m).
    log_slopes: Floats

    def likeliest(self, variances: Floats) -> Floats:
        """The values, (p, m), given the process's variance on each scale."""
        deviances = len(self.values) * np.log(variances).reshape(self.log_slopes.shape)
        best = (deviances - 2 * self.log_slopes).argmin(axis=0)
        return self.values[:, best, np.arange(len(best))]


def of_objective(f: Floats) -> Warps:
    """``f`` is a column."""
    above, below = f - f.min(), f.max() - f
    height = np.median(above) or above.max() or 1.0
    depth = np.median(below) or height
    walls = [above + shift * height for shift in _SHIFTS]
    wells = [below + shift * depth for shift in _SHIFTS[:2]]
    values = [above / height, *np.log(walls), *-np.log(wells)]
    log_slopes = [-len(f) * np.log([height]), *-np.log(walls + wells).sum(axis=1)]
    return Warps(np.stack(values, axis=1), np.array(log_slopes))


def of_constraints(c: Floats) -> Warps:
    size = np.median(np.abs(c), axis=0) + np.abs(c).max(axis=0) / _STRAIGHT
    shares = np.array([_STRAIGHT, *_SHIFTS[:2]])[:, None]
    ratios = c[:, None] / (shares * np.where(size > 0, size, 1))
    return Warps(shares * np.arcsinh(ratios), -np.log(np.hypot(1, ratios)).sum(axis=0))
