"""Chooses points far from the descent: it draws candidates, and the models pick among them.

Candidates are jumps from a centre, as in DYCORS (Regis and Shoemaker, 2013), or lie anywhere in the
domain. Each reach is drawn in proportion to its credit, a moving mean of its wins.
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
from madsfw.search.exploration.archive import Archive, around, best_first, standing

#: How far a jump goes, in units. The last is anywhere.
_REACHES = (0.25, 0.5, 1, 2, 4, np.inf)
#: Anywhere has the odds of this many jumps over n, since it says ever less with more variables.
_ANYWHERE_ODDS = 12
#: A credit moves at this rate toward 1, which keeps every reach in use, plus a win's reward.
_CREDIT_RATE, _REWARD = 0.2, 15.0
#: The weight of σ is drawn between 0 and these: near good points, and over the whole domain.
_WEIGHT_NEAR, _WEIGHT_ANYWHERE = 0.15, 0.5
#: A candidate's least distance from known points, as a share of a jump or of their own spacing.
_GAP = 0.25
#: A sample wins by this share of the objective's spread, at the least.
_WIN = 0.01


class Sampler:
    """What the turns of sampling share: the models, and the credits of the reaches."""

    def __init__(self, models: Models, archive: Archive, anywhere: bool) -> None:
        self._models, self.archive, self._anywhere = models, archive, anywhere
        self._credits = np.full(len(_REACHES), 3.0)
        self.wins = 0

    def propose(self, state: State, centre: int, count: int) -> tuple[Proposal | None, int]:
        """Up to ``count`` points, and which reach they have."""
        odds = self._credits.copy()
        odds[-1] *= self._anywhere * _ANYWHERE_ODDS / max(state.space.n, 4)
        way = int(state.rng.choice(len(odds), p=odds / odds.sum()))
        draw = self._anywhere_from if _REACHES[way] == np.inf else self._jumps_from
        acquisition, points, weight, gap = draw(state, centre, _REACHES[way])
        points = projected_candidates(state, points)
        order = np.argsort(acquisition.costs(points, weight * state.rng.random(), gap))
        # Some candidates are not new, so more are looked at than are wanted.
        shortlist = state.within(points[order[: MOST_TESTED + 4 * count]], most=count)
        chosen = list({x.tobytes(): x for x in shortlist if state.is_new(x)}.values())[:count]
        proposal = Proposal(chosen, Step.ENSEMBLE, acquisition.details, projected=True)
        return proposal if chosen else None, way

    def credit(self, way: int, won: bool) -> None:
        self._credits[way] += _CREDIT_RATE * (1 + _REWARD * won - self._credits[way])
        self.wins += won

    def acquisition(self, state: State, rows: Indices, x: Floats, unit: Floats) -> Acquisition:
        return Acquisition(state, rows, x, unit, self._models)

    def _jumps_from(
        self, state: State, centre: int, units: float
    ) -> tuple[Acquisition, Floats, float, float]:
        history, space = state.history, state.space
        x, reach = history.X[centre], np.maximum(units * self.archive.unit, space.granularity)
        reach[space.unordered] = 1
        rows = around(state, centre, reach)
        elite = best_first(state, rows[history.ok[rows]])[: 2 * space.n]
        steps = space.offsets(history.X[elite], x) / reach
        points = x + candidates.jumps(state.rng, steps) * reach
        points = candidates.with_labels(state.rng, space, points, x[None])
        # Half the time the jumps end on the bounds, where a design often does.
        if state.rng.random() < 0.5:
            points = candidates.reflected(points, space.lower, space.upper)
        return self.acquisition(state, rows, x, reach), points, _WEIGHT_NEAR, _GAP

    def _anywhere_from(
        self, state: State, centre: int, units: float
    ) -> tuple[Acquisition, Floats, float, float]:
        archive, x, n = self.archive, state.history.X[centre], state.space.n
        rows = archive.overview(state)
        points = archive.draw(state.rng, x, candidates.count(n))
        points = state.spread(points, *archive.box(x), MOST_TESTED)
        gap = _GAP * archive.spacing(len(rows))
        return self.acquisition(state, rows, x, archive.unit), points, _WEIGHT_ANYWHERE, gap


class SamplingTurn(Task):
    """Samples around the incumbent or the answer, and stalls after so many calls without a win."""

    def __init__(self, sampler: Sampler, patience: int, around_answer: bool = False) -> None:
        super().__init__()
        self._sampler, self._patience, self._around_answer = sampler, patience, around_answer
        self._left = patience
        #: The rows that have won.
        self.wins: list[int] = []
        #: For each point under way, its reach and the row that it has to beat.
        self._tried: dict[bytes | None, tuple[int, int]] = {}

    def propose(self, state: State, count: int) -> Proposal | None:
        centre = state.history.best if self._around_answer else state.centre
        assert centre is not None
        # The barrier may keep its incumbent although a sample has come closer to feasibility.
        centre = min([centre, *self.wins[-1:]], key=lambda row: standing(state, row))
        proposal, way = self._sampler.propose(state, centre, count) if self._left > 0 else (None, 0)
        if proposal is None:
            self.status = TaskStatus.STALLED
            return None
        self._left -= count
        self._tried |= {x.tobytes(): (way, centre) for x in np.asarray(proposal.points)}
        return proposal

    def tell(self, state: State, row: int) -> None:
        super().tell(state, row)
        history = state.history
        (way, rival), f, h = self._tried.pop(history.asked[row]), history.f, history.h
        least = _WIN * self._sampler.archive.spread * self._around_answer
        lower = f[row] < f[rival] - max(least, significant_reduction(history, f[rival]))
        won = bool(h[row] < LESS_VIOLATION * h[rival] or (h[row] <= h[rival] and lower))
        self._sampler.credit(way, won)
        if won:
            self._left = self._patience
            self.wins.append(row)
