"""An objective that needs no call, such as a price list."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.definition.outcome import HUGE
from madsfw.definition.translation import Translation
from madsfw.mads.space import Space


@dataclass(frozen=True)
class ExactGoal:
    at_row: Callable[[Floats], float]
    space: Space
    translation: Translation

    def __call__(self, points: Floats) -> Floats:
        """In the solver's terms, at rows of the free variables. It is huge where it fails."""
        rows = map(self.translation.decode, self.space.expand(np.atleast_2d(points)))
        f = self.translation.sign * np.fromiter(map(self.at_row, rows), float)
        return np.where(np.isfinite(f), f, HUGE)
