"""What a point would add to the front: hypervolume, in units that no objective's own affects.

Objectives are counted from the front's ideal, in units of its range. A young front says little
about the true range, so a unit is at least a share of the objective's spread in the data. The
reference point lies well beyond the nadir, or the ends would never grow.
"""

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.front import Front, hypervolume
from madsfw.mads.history import History
from madsfw.search.common.constants import TINY

#: The least unit is a share of the interquartile range of the latest rows. It is also the spread of
#: the first few times n + 1 rows, which fades over a larger such multiple.
_OF_SPREAD, _LATEST = 0.1, 200
_FIRST, _FADING = 2, 10
#: A point within the range of the front counts up to the first. One beyond it still counts up to
#: the second, with this weight.
_NEAR, _FAR, _FAR_WEIGHT = 1.2, 4.0, 0.2
#: Of many candidates, the exact gain is computed for this many.
_SHORTLIST = 12


class HypervolumeImprovement:
    def __init__(self, history: History) -> None:
        front = history.answer
        assert isinstance(front, Front)
        self.rows = front.rows
        F = front.F if len(front.F) else history.F[[history.best or 0]]
        self.ideal = F.min(axis=0)
        self.unit = np.maximum(np.ptp(F, axis=0), _least_unit(history, F[0]))
        #: The members, scaled.
        self.front = self.scaled(front.F)

    def scaled(self, F: Floats) -> Floats:
        return (F - self.ideal) / self.unit

    def count_on(self, F: Floats) -> None:
        """Take a point that is still being evaluated for a member."""
        self.front = np.vstack([self.front, self.scaled(F)])

    def of(self, F: Floats, front: Floats | None = None) -> float:
        """For one point: its box, less the part that the members cover."""
        y, front = self.scaled(F), self.front if front is None else front
        if (front <= y).all(axis=1).any():
            return 0.0
        covered = np.maximum(front, y)
        near, far = (
            np.prod(np.maximum(reference - y, 0)) - hypervolume(covered, reference)
            for reference in (_NEAR, _FAR)
        )
        return max(float(near + _FAR_WEIGHT * (far - near) / _FAR ** (len(y) - 2)), 0.0)

    def leads(self, F: Floats) -> Floats:
        """For each row, how much worse it could be in every objective and not be dominated."""
        if not len(self.front):
            return -self.scaled(F).sum(axis=1)
        return (self.front[:, None] - self.scaled(F)).max(axis=2).min(axis=0)

    def ranking(self, F: Floats, chances: Floats) -> Floats:
        """Higher is better: the expected gain of the rows that lead most, and then the rest."""
        leads = self.leads(F)
        worth = np.where(leads > 0, leads * chances, leads - (1 - chances))
        scores = worth - worth.max() - 1
        for i in np.argsort(-worth)[:_SHORTLIST]:
            scores[i] = self.of(F[i]) * chances[i] or scores[i]
        return scores


def _least_unit(history: History, known: Floats) -> Floats:
    simplex = history.X.shape[1] + 1
    first, latest = (
        np.vstack([history.F[rows][history.ok[rows]], known])
        for rows in (slice(_FIRST * simplex), slice(-_LATEST, None))
    )
    early = np.ptp(np.quantile(first, [0.1, 0.9], axis=0), axis=0)
    late = np.ptp(np.quantile(latest, [0.25, 0.75], axis=0), axis=0)
    unit = np.maximum(early / (1 + (len(history) / simplex / _FADING) ** 2), _OF_SPREAD * late)
    return np.where(unit > 0, unit, _OF_SPREAD * np.ptp(latest, axis=0) + TINY)
