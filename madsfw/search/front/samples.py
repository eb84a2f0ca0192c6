"""Points across the front's gaps and beyond its ends, which the ensemble picks among many.

They are those of ``exploration.sampler``, around a member with wide gaps. In place of its merit, a
candidate has the hypervolume improvement of its predicted objectives, times its chance of being
feasible.
"""

import numpy as np
from scipy.special import ndtr

from madsfw.base.arrays import Floats, Indices
from madsfw.mads.front import Front, gaps
from madsfw.mads.strategy import Proposal, State
from madsfw.search.common.constants import TINY
from madsfw.search.common.task import Task, TaskStatus
from madsfw.search.exploration.acquisition import Acquisition
from madsfw.search.exploration.sampler import Sampler
from madsfw.search.front.improvement import HypervolumeImprovement

#: The extra odds of an end to be the centre.
_END_ODDS = 0.15
#: The odds that a constraint holds are even at 0, and change over this share of its deviation.
_BLUR = 0.03


class FrontAcquisition(Acquisition):
    def predicted_merits(self, Z: Floats) -> Floats:
        improvement = HypervolumeImprovement(self._state.history)
        k = len(improvement.unit)
        excess = Z[:, k:] / (_BLUR * self._deviations[k:])
        if not len(improvement.rows):
            return np.maximum(excess + 1, 0).sum(axis=1)
        return -improvement.ranking(Z[:, :k], ndtr(-excess).prod(axis=1))


class FrontSampler(Sampler):
    def acquisition(self, state: State, rows: Indices, x: Floats, unit: Floats) -> Acquisition:
        return FrontAcquisition(state, rows, x, unit, self._models)


class FrontSamples(Task):
    def __init__(self, state: State, sampler: FrontSampler) -> None:
        super().__init__()
        self._sampler = sampler

    def propose(self, state: State, count: int) -> Proposal | None:
        proposal = self._sampler.propose(state, _draw_centre(state), 1)
        self.status = TaskStatus.STALLED if proposal is None else TaskStatus.RUNNING
        return proposal


def _draw_centre(state: State) -> int:
    """A member, the likelier the wider its gaps; the ends count as wide."""
    front = state.history.answer
    assert isinstance(front, Front)
    if not len(front.rows):
        return int(front.row or 0)
    odds = gaps(front.F) ** 2 + TINY
    odds /= odds.sum()
    odds[front.F.argmin(axis=0)] += _END_ODDS
    return int(state.rng.choice(front.rows, p=odds / odds.sum()))
