"""Chooses the point that a run returns."""

import math


class Answer:
    """The feasible point of least objective or, lacking one, the point of least violation.

    The unrelaxable constraints' violation counts first. Of equal points the earliest stays.
    """

    def __init__(self) -> None:
        #: Rows of the history; ``None`` until there is such a point.
        self.row: int | None = None
        self.first_feasible: int | None = None
        self._rank = (math.inf, math.inf, math.inf)

    def offer(self, row: int, f: float, h: float, hard_violation: float) -> None:
        """Take note of an evaluation that succeeded at a point that the space admits."""
        if (hard_violation, h, f) < self._rank:
            self.row, self._rank = row, (hard_violation, h, f)
            if h == 0 and self.first_feasible is None:
                self.first_feasible = row
