"""Cheap nonlinear inequalities, and their derivatives by differences."""

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.definition.constraints import Constraint
from madsfw.definition.known.polytope import Polytope
from madsfw.definition.outcome import HUGE

#: Steps as shares of a variable's scale: for first and for second differences.
_FIRST_STEP, _SECOND_STEP = 1e-6, 1e-3
#: A step spans at least so many floats.
_LEAST_SPACINGS = 1e3
#: Mixed derivatives take n² / 2 calls, so beyond this many variables they are left out.
_MOST_MIXED = 30


class Functions:
    """They are called only within the bounds of ``domain``, and on its granularity."""

    def __init__(self, constraints: list[Constraint], domain: Polytope) -> None:
        self._constraints, self._domain = constraints, domain
        #: Why a function last gave no values, for the message if no point is allowed.
        self.fault: str | None = None
        #: By constraint and number of values: those of the values' negatives, then of the values.
        self._limits: dict[tuple[int, int], Floats] = {}

    def __bool__(self) -> bool:
        return bool(self._constraints)

    def excess(self, row: Floats) -> Floats | None:
        """Values that are at most 0 where the constraints hold; ``None`` if there are none."""
        parts = [np.empty(0)]
        for i, constraint in enumerate(self._constraints):
            try:
                with np.errstate(all="ignore"):
                    values = constraint.values(constraint(row))
            except Exception as error:
                self.fault = f"{type(error).__name__}: {error}"
                return None
            if (key := (i, values.size)) not in self._limits:
                sides = np.broadcast_arrays(-constraint.lower, constraint.upper, values)[:2]
                self._limits[key] = np.concatenate(sides)
            finite = np.isfinite(limits := self._limits[key])
            parts.append(np.concatenate([-values, values])[finite] - limits[finite])
        excess = np.concatenate(parts)
        if (excess < HUGE).all():
            return np.maximum(excess, -HUGE)
        self.fault = "it gave NaN or infinity"
        return None

    def gradients(self, row: Floats, excess: Floats, scale: Floats) -> Floats:
        """(m, D), with 0 for a variable that cannot move or has no ``scale``."""
        gradients = np.zeros((len(excess), len(row)))
        for i, length in self._lengths(row, _FIRST_STEP * scale):
            for step in (length, -length):
                if (moved := self._moved(row, excess, {i: step})) is not None:
                    gradients[:, i] = moved / ((row[i] + step) - row[i])
                    break
        return gradients

    def hessians(self, row: Floats, excess: Floats, scale: Floats) -> Floats:
        """(m, D, D), from one side, since the other may lie beyond a bound."""
        hessians = np.zeros((len(excess), len(row), len(row)))
        single: dict[int, tuple[float, Floats]] = {}
        for i, length in self._lengths(row, _SECOND_STEP * scale):
            for step in (length, -length):
                once, twice = (self._moved(row, excess, {i: k * step}) for k in (1, 2))
                if once is not None and twice is not None:
                    bend = twice - 2 * once
                    # A kink shows as a huge curvature, but only in one of two stretches.
                    third, fourth = (self._moved(row, excess, {i: k * step}) for k in (3, 4))
                    if third is not None and fourth is not None:
                        farther = fourth - 2 * third + twice
                        bend = np.where(np.abs(farther) < np.abs(bend) / 2, farther, bend)
                    single[i], hessians[:, i, i] = (step, once), bend / step**2
                    break
        for i, (s, along_i) in single.items() if len(single) <= _MOST_MIXED else ():
            for j, (t, along_j) in single.items():
                if j < i and (both := self._moved(row, excess, {i: s, j: t})) is not None:
                    hessians[:, i, j] = hessians[:, j, i] = (both - along_i - along_j) / (s * t)
        return hessians

    def _lengths(self, row: Floats, wanted: Floats) -> list[tuple[int, float]]:
        lengths = np.maximum(wanted, _LEAST_SPACINGS * np.spacing(np.abs(row)))
        lengths = np.where(self._domain.granularity > 0, self._domain.granularity, lengths)
        return [(i, lengths.item(i)) for i in np.flatnonzero(wanted).tolist()] if self else []

    def _moved(self, row: Floats, excess: Floats, steps: dict[int, float]) -> Floats | None:
        """The change in the values; ``None`` if there are none to be had."""
        row = row.copy()
        for i, step in steps.items():
            row[i] += step
            if not self._domain.lower[i] <= row[i] <= self._domain.upper[i]:
                return None
        moved = self.excess(row)
        return None if moved is None or moved.shape != excess.shape else moved - excess
