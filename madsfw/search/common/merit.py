"""One number by which a local search compares points that are not all feasible."""

from dataclasses import dataclass

import numpy as np

from madsfw.base.arrays import Floats, Mask

#: The weight of a pass/fail flag, which no gain makes up for.
FLAG_WEIGHT = 1e250


@dataclass(frozen=True)
class Merit:
    """The objective plus the weighted violations. ``weights[0]``, the objective's, is 1."""

    weights: Floats
    equality: Mask

    @property
    def flags(self) -> Mask:
        return self.weights == FLAG_WEIGHT

    def __call__(self, Z: Floats) -> Floats:
        excess = np.where(self.equality, np.abs(Z), np.maximum(Z, 0))
        return Z[..., 0] + excess[..., 1:] @ self.weights[1:]
