"""The progressive barrier of Audet and Dennis (2009), with a first phase for the extreme one."""

import math
from bisect import bisect_left
from enum import IntEnum
from itertools import pairwise

from madsfw.base.arrays import Floats
from madsfw.mads.mesh import Mesh


class Progress(IntEnum):
    """What an iteration has achieved."""

    FAILED = 0
    IMPROVED_H = 1
    DOMINATED = 2


class Barrier:
    """The incumbents, as rows of the history, and the threshold ``h_max``, which never rises.

    The incumbents stay as they are during an iteration and change in ``close_iteration``.
    """

    def __init__(self, h_max: float = math.inf) -> None:
        self.h_max = h_max
        self.feasible: int | None = None
        self.infeasible: int | None = None
        #: While no point is within the barrier, the one that is least beyond it.
        self.outside: int | None = None
        self.progress = Progress.FAILED
        #: The last point that dominated an incumbent during this iteration.
        self.winner: int | None = None
        self._least_feasible: tuple[float, int | None] = (math.inf, None)
        self._least_outside: tuple[tuple[float, float], int | None] = ((math.inf, math.inf), None)
        #: Undominated (h, f, row) with 0 < h ≤ h_max, by rising h and so by falling f.
        self._front: list[tuple[float, float, int]] = []
        self._reference: tuple[float, float] | None = None

    @property
    def centres(self) -> list[int]:
        """The incumbents, the one to poll fully first."""
        within = [row for row in (self.feasible, self.infeasible) if row is not None]
        return within or ([] if self.outside is None else [self.outside])

    def offer(self, row: int, f: float, h: float, hard_violation: float) -> None:
        """Take note of an evaluated point."""
        if h == 0:
            if f < self._least_feasible[0]:
                self._least_feasible = (f, row)
                self._win(row)
        elif h <= self.h_max and h < math.inf:
            if f < self._least_feasible[0] and self._enter_front(h, f, row):
                self._judge_infeasible(row, f, h)
        elif self.feasible is None and self.infeasible is None:
            distance = (hard_violation, h)
            if (hard_violation or h < math.inf) and distance < self._least_outside[0]:
                self._least_outside = (distance, row)
                self._win(row)

    def _win(self, row: int) -> None:
        self.progress, self.winner = Progress.DOMINATED, row

    def _judge_infeasible(self, row: int, f: float, h: float) -> None:
        if self._reference is None:
            if self.feasible is None:
                self._win(row)
        elif h <= self._reference[0] and f <= self._reference[1]:
            self._win(row)
        elif h < self._reference[0]:
            self.progress = max(self.progress, Progress.IMPROVED_H)

    def _enter_front(self, h: float, f: float, row: int) -> bool:
        front = self._front
        place = bisect_left(front, (h, f, row))
        if place and front[place - 1][1] <= f:
            return False
        end = place
        while end < len(front) and front[end][1] >= f:
            end += 1
        front[place:end] = [(h, f, row)]
        return True

    def check_invariants(self, f: Floats, h: Floats) -> None:
        """What holds of the incumbents, given the history's values. The tests call it."""
        assert self.feasible is None or h[self.feasible] == 0, "one incumbent is feasible"
        assert self.infeasible is None or 0 < h[self.infeasible] <= self.h_max, "one is not"
        if self.feasible is not None and self._reference is not None:
            assert self._reference[1] < f[self.feasible], "the infeasible one has the lower f"
        for (h1, f1, _), (h2, f2, _) in pairwise(self._front):
            assert h1 < h2 <= self.h_max and f1 > f2, "no point of the filter dominates another"  # noqa: PT018
        assert self.winner is None or self.progress is Progress.DOMINATED, "a winner is a success"

    def mesh_for_iteration(self, mesh: Mesh) -> Mesh:
        """The mesh around the new incumbents, given the last iteration's as it was updated."""
        return mesh

    def retire(self) -> bool:
        """The iteration's mesh has converged; False if other incumbents have theirs to go."""
        return True

    def shut(self) -> None:
        """Lower ``h_max`` to 0, if that leaves an incumbent."""
        if self.feasible is not None:
            self.h_max, self.infeasible, self._reference, self._front = 0.0, None, None, []

    def close_iteration(self) -> None:
        """Lower ``h_max`` as the iteration's progress demands and choose the next incumbents."""
        f_feasible, self.feasible = self._least_feasible
        if self._reference is not None:
            self.h_max = self._reference[0]
            below = [h for h, _, _ in self._front if h < self.h_max]
            if self.progress is Progress.IMPROVED_H and below:
                # Any value below the incumbent's will do; the median sheds a long front quickly.
                self.h_max = below[(len(below) - 1) // 2]
        self._front = [p for p in self._front if p[0] <= self.h_max and p[1] < f_feasible]
        self._reference = self._front[-1][:2] if self._front else None
        self.infeasible = self._front[-1][2] if self._front else None
        self.outside = self._least_outside[1]
        self.progress, self.winner = Progress.FAILED, None
