"""Follows the trend under ripples, where the best point alone is mostly luck.

It is an estimation-of-distribution method on the points that were drawn from it or from the whole
domain. The *elite* are the μ best of the last 12 groups of them. Their mean has the weights
ln(μ + ½) − ln k of CMA-ES (Hansen, *The CMA evolution strategy: a tutorial*, 2016), and each
variance lies halfway between the variable's own and the mean of all. The models choose among the
draws, so few are paid for.
"""

import numpy as np

from madsfw.base.arrays import Floats, Indices
from madsfw.mads.strategy import State
from madsfw.search.exploration.archive import Archive, best_first

#: In groups: the points that are remembered, the elite among them, and those that the models get
#: once there are enough.
_MEMORY, _ELITE, _ENOUGH, _TRAINING = 12, 1.5, 6, 15
_MOST_TRAINING = 250
#: In units: the first deviation, and that at which the population has collapsed and begins anew.
_FIRST_DEVIATION, _COLLAPSED = 2.0, 0.15
#: The elite advance if their median closes this share of what is left to the best value.
_ADVANCE = 0.1


class EstimatedDistribution:
    def __init__(self) -> None:
        self._rows: list[int] = []
        self._level = np.inf

    def add(self, state: State, row: int) -> None:
        self._rows = [*self._rows[-_TRAINING * state.simplex :], row]

    def elite(self, state: State) -> Indices:
        group = state.space.n + 1
        rows = np.array(self._rows[-_MEMORY * group :], dtype=np.intp)
        return best_first(state, rows[np.isfinite(state.history.h[rows])])[
            : int(_ELITE * group) + 2
        ]

    def training_rows(self, state: State) -> Indices | None:
        """Its own points, which no descent has biased; ``None`` while they are few."""
        rows = np.array(self._rows[-_MOST_TRAINING:], dtype=np.intp)
        return rows if state.history.ok[rows].sum() > _ENOUGH * state.simplex else None

    def distribution(self, state: State, archive: Archive) -> tuple[Floats, Floats]:
        """The mean and the deviations, in the user's units."""
        rows, history = self.elite(state), state.history
        if len(rows) <= state.space.n:
            return history.X[history.best], _FIRST_DEVIATION * archive.unit
        weights = np.log(len(rows) + 0.5) - np.log(np.arange(1, len(rows) + 1))
        mean = weights @ history.X[rows] / weights.sum()
        mean = np.where(state.space.unordered, history.X[rows[0]], mean)
        variances = np.square(state.space.offsets(history.X[rows], mean) / archive.unit).mean(
            axis=0
        )
        return mean, np.sqrt((variances + variances.mean()) / 2) * archive.unit

    def advances(self, state: State, archive: Archive) -> bool:
        """Whether the elite have improved since this was last asked."""
        history, before = state.history, self._level
        if (self.distribution(state, archive)[1] / archive.unit).mean() < _COLLAPSED:
            self._rows = []
        rows = self.elite(state)
        feasible = history.f[rows[history.h[rows] == 0]]
        self._level = float(np.median(feasible)) if len(feasible) else np.inf
        left = self._level - history.f[history.best]
        return bool(self._level < before < np.inf and before - self._level > _ADVANCE * left)
