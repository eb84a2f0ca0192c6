"""Chooses the point that a run returns."""

import math
from collections.abc import Sequence

from madsfw.base.arrays import Floats

#: The relative accuracy beyond which a simulation's output is not expected to mean anything.
ACCURACY = 1e-12
#: Two objectives are also as good within this share of the whole decrease.
_OF_DECREASE = 1e-9


class Answer:
    """The feasible point of least objective or, lacking one, the point of least violation.

    The unrelaxable constraints' violation counts first. Of equal points the earliest stays.
    """

    def __init__(self) -> None:
        self._row: int | None = None
        #: Rows of the history; ``None`` until there is such a point.
        self.first_feasible: int | None = None
        #: The last row that made it better.
        self.improved_by: int | None = None
        self._rank = (math.inf, math.inf, math.inf)

    @property
    def row(self) -> int | None:
        return self._row

    def offer(
        self, row: int, objectives: Sequence[float], h: float, hard_violation: float, bulk: bool
    ) -> None:
        """Take note of an evaluation that succeeded at a point that the space admits.

        Rows of earlier data come in ``bulk``, so that work on them may be put off.
        """
        f = objectives[0]
        if (hard_violation, h, f) < self._rank:
            self._row, self.improved_by, self._rank = row, row, (hard_violation, h, f)
            if h == 0 and self.first_feasible is None:
                self.first_feasible = row

    def is_matched_by(self, row: int, f: Floats, h: Floats) -> bool:
        """Whether a row is the answer, or feasible and as good but for rounding."""
        if self.row is None or self.first_feasible is None or h[row] > 0:
            return row == self.row
        best = f[self.row]
        slack = _OF_DECREASE * (f[self.first_feasible] - best) + ACCURACY * abs(best)
        return bool(f[row] - best <= slack)
