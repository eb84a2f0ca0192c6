"""Chooses points far from the descent: it draws candidates, and the models pick among them.

Candidates are jumps from a centre, as in DYCORS (Regis and Shoemaker, 2013), or lie anywhere in the
domain.
"""

import numpy as np

from madsfw.base.arrays import Floats, Indices
from madsfw.mads.steps import Step
from madsfw.mads.strategy import Proposal, State
from madsfw.search.common.known import MOST_TESTED, projected_candidates
from madsfw.search.common.reductions import LESS_VIOLATION, significant_reduction
from madsfw.search.common.task import Task, TaskStatus
from madsfw.search.exploration import candidates
from madsfw.search.exploration.acquisition import Acquisition, Models
from madsfw.search.exploration.archive import Archive, around

#: How far a jump goes, in units.
_REACHES = (0.25, 0.5, 1, 2, 4)
#: Anywhere has the odds of this many jumps over n, since it says ever less with more variables.
_ANYWHERE_ODDS = 12
#: The weight of σ is drawn between 0 and these: near good points, and over the whole domain.
_WEIGHT_NEAR, _WEIGHT_ANYWHERE = 0.15, 0.5
#: A candidate's least distance from known points, as a share of a jump or of their own spacing.
_GAP = 0.25

#: The acquisition function, its candidates, the most weight of σ, and the least distance.
Offer = tuple[Acquisition, Floats, float, float]


class Sampler:
    """Unless ``anywhere``, it only jumps."""

    def __init__(self, models: Models, archive: Archive, anywhere: bool) -> None:
        self._models, self.archive, self._anywhere = models, archive, anywhere
        #: Whether a sample has ever won.
        self.has_won = False

    def propose(self, state: State, centre: int, count: int) -> Proposal | None:
        """Up to ``count`` points."""
        odds = self._anywhere * _ANYWHERE_ODDS / max(state.space.n, 4)
        if state.rng.random() * (odds + len(_REACHES)) < odds:
            acquisition, points, weight, gap = self._anywhere_from(state, centre)
        else:
            acquisition, points, weight, gap = self._jumps_from(state, centre)
        points = projected_candidates(state, points)
        order = np.argsort(acquisition.costs(points, weight * state.rng.random(), gap))
        # Some candidates are not new, so more are looked at than are wanted.
        shortlist = state.within(points[order[: MOST_TESTED + 4 * count]], most=count)
        chosen = list({x.tobytes(): x for x in shortlist if state.is_new(x)}.values())[:count]
        return Proposal(chosen, Step.ENSEMBLE, acquisition.details, True) if chosen else None

    def acquisition(self, state: State, rows: Indices, x: Floats, unit: Floats) -> Acquisition:
        return Acquisition(state, rows, x, unit, self._models)

    def _jumps_from(self, state: State, centre: int) -> Offer:
        space, x = state.space, state.history.X[centre]
        reach = np.maximum(state.rng.choice(_REACHES) * self.archive.unit, space.granularity)
        reach[space.unordered] = 1
        rows = around(state, centre, reach)
        points = x + candidates.jumps(state.rng, space.n) * reach
        points = candidates.with_labels(state.rng, space, points, x[None])
        # Half the time the jumps end on the bounds, where a design often does.
        if state.rng.random() < 0.5:
            points = candidates.reflected(points, space.lower, space.upper)
        return self.acquisition(state, rows, x, reach), points, _WEIGHT_NEAR, _GAP

    def _anywhere_from(self, state: State, centre: int) -> Offer:
        archive, x = self.archive, state.history.X[centre]
        rows = archive.overview(state)
        points = archive.draw(state.rng, x, candidates.COUNT)
        points = state.spread(points, *archive.box(x), MOST_TESTED)
        gap = _GAP * archive.spacing(len(rows))
        return self.acquisition(state, rows, x, archive.unit), points, _WEIGHT_ANYWHERE, gap


class SamplingTurn(Task):
    """Stalls after ``patience`` calls without a win, which gains ``least`` at the least."""

    def __init__(self, sampler: Sampler, centre: int, patience: int, least: float = 0.0) -> None:
        super().__init__()
        self._sampler, self._patience, self._least = sampler, patience, least
        #: The calls that are left, and the best row so far, which a sample has to beat.
        self._left, self._best = patience, centre
        self.has_won = False

    def propose(self, state: State, count: int) -> Proposal | None:
        proposal = self._sampler.propose(state, self._best, count) if self._left > 0 else None
        self.status = TaskStatus.STALLED if proposal is None else TaskStatus.RUNNING
        self._left -= count
        return proposal

    def tell(self, state: State, row: int) -> None:
        super().tell(state, row)
        history, rival, f, h = state.history, self._best, state.history.f, state.history.h
        least = max(self._least, significant_reduction(history, f[rival]))
        if h[row] < LESS_VIOLATION * h[rival] or (h[row] <= h[rival] and f[row] < f[rival] - least):
            self._left, self.has_won, self._sampler.has_won = self._patience, True, True
        self._best = min(rival, row, key=history.standing)
