"""The answer with several objectives: the feasible points that nothing dominates."""

from collections.abc import Sequence

import numpy as np

from madsfw.base.arrays import Floats, Indices, Mask
from madsfw.mads.answer import Answer

#: The reference point of a hypervolume, where the ideal is at 0 and the nadir at 1.
REFERENCE = 1.1
#: A front has settled if so many times n + 1 calls add this share to its hypervolume.
_SETTLING_WINDOW, _SETTLED = 20, 3e-3


class Front(Answer):
    """``row`` is its balanced member or, while it has none, the point of least violation.

    Points with equal objectives are all kept.
    """

    def __init__(self, objectives: int) -> None:
        super().__init__()
        self._rows: Indices = np.empty(0, dtype=np.intp)
        self._F: Floats = np.empty((0, objectives))
        #: Feasible rows that are still to be merged in. One at a time would take quadratic time.
        self._waiting: dict[int, Sequence[float]] = {}

    @property
    def rows(self) -> Indices:
        """The members, in the order of the history."""
        self._merge()
        return self._rows

    @property
    def F(self) -> Floats:
        """Their objectives."""
        self._merge()
        return self._F

    @property
    def row(self) -> int | None:
        self._merge()
        return self._row

    def offer(
        self, row: int, objectives: Sequence[float], h: float, hard_violation: float, bulk: bool
    ) -> None:
        if h > 0:
            if self.first_feasible is None:
                super().offer(row, objectives, h, hard_violation, bulk)
            return
        if self.first_feasible is None:
            self.first_feasible = row
        if not bulk and not (np.array(objectives) >= self.F).all(axis=1).any():
            self.improved_by = row
        self._waiting[row] = objectives

    def _merge(self) -> None:
        if self._waiting:
            rows = np.append(self._rows, list(self._waiting))
            F, self._waiting = np.vstack([self._F, list(self._waiting.values())]), {}
            kept = undominated(F)
            self._rows, self._F = rows[kept], F[kept]
            self._row = int(self._rows[balanced(self._F)])

    def has_settled(self, F: Floats, h: Floats, asked: list[int], simplex: int) -> bool:
        """Whether the last of the ``asked`` rows have added next to nothing to the hypervolume."""
        if len(asked) < (window := _SETTLING_WINDOW * simplex):
            return False
        then = asked[-window]
        if self.first_feasible is None or self.first_feasible >= then:
            return False
        earlier = F[:then][h[:then] == 0]
        span = self.F if np.ptp(self.F, axis=0).all() else np.vstack([self.F, earlier])
        before, now = (hypervolume(normalised(each, span), REFERENCE) for each in (earlier, self.F))
        return len(self.F) > 1 and now - before <= _SETTLED * now


def dominates(first: Floats, second: Floats) -> Mask:
    """No worse in any objective and better in one. Either may be one row or several."""
    return np.asarray((first <= second).all(axis=-1) & (first < second).any(axis=-1))


def normalised(F: Floats, front: Floats) -> Floats:
    """With the ideal of ``front`` at 0, and its nadir at 1 unless the two are equal."""
    ranges = np.ptp(front, axis=0)
    return (F - front.min(axis=0)) / np.where(ranges > 0, ranges, 1.0)


def balanced(front: Floats) -> int:
    """The member whose worst normalised objective is least, and then their sum."""
    shares = normalised(front, front)
    return int(np.lexsort((shares.sum(axis=1), shares.max(axis=1)))[0])


def hypervolume(F: Floats, reference: Floats | float) -> float:
    """Of the region that the rows dominate, up to ``reference``."""
    import moocore  # On use, so that a run with one objective does not wait for it.

    return float(moocore.hypervolume(F, ref=reference)) if len(F) else 0.0


def undominated(F: Floats) -> Mask:
    import moocore

    return np.asarray(moocore.is_nondominated(F, keep_weakly=True), dtype=bool)


def gaps(front: Floats) -> Floats:
    """For each member, the widest distance between its two neighbours in one objective.

    It is a share of that objective's range, and an end counts its one gap twice.
    """
    if len(front) < 2:
        return np.ones(len(front))
    widest = np.zeros(len(front))
    for column in normalised(front, front).T:
        order = np.argsort(column, kind="stable")
        widest[order] = np.maximum(widest[order], 2 * np.gradient(column[order]))
    return widest
