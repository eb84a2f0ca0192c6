"""The acquisition task: it looks for the points of greatest worth, by ``surrogates.improvement``.

A *view* is the whole domain, or a box around the best point with models of its own, as in TuRBO
(Eriksson, Pearce, Gardner, Turner and Poloczek, 2019). The worth also counts the chance of not
failing, 1 − risk. It is maximised by a few generations of candidates: jumps from the best so far,
and differences between them as in differential evolution. The first points of a run need no model:
they are the middle of the domain, and others far from all known ones.
"""

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.definition.outcome import HUGE
from madsfw.mads.steps import Step
from madsfw.mads.strategy import Proposal, State
from madsfw.search.common.constants import TINY
from madsfw.search.common.known import MOST_TESTED
from madsfw.search.common.program import Box
from madsfw.search.common.reductions import LESS_VIOLATION, significant_reduction
from madsfw.search.common.task import Task, TaskStatus
from madsfw.search.exploration import candidates
from madsfw.search.exploration.archive import WIDTH, Archive, around, best_first
from madsfw.search.exploration.models import Models
from madsfw.search.exploration.training import TrainingSet
from madsfw.surrogates.improvement import Candidates, Improvement, Lengths

#: The share of the views that are boxes, and their half widths in units.
_NEAR_SHARE, _REACHES = 0.4, (1.0, 2.0, 4.0)
#: The candidates of each generation after the first, and the longest jump of each, in units.
_GENERATION, _JUMPS = 64, 2 / 1.6 ** np.arange(7)
#: σ stays large where calls fail, so points of more than this risk lose so much, and come last.
_MOST_RISK, _LAST = 0.3, 1e3
#: A view that seeks a gain of so many deviations leaves the best basin to the descent: points that
#: are correlated with the best by more than the second number come last too.
_AMBITIOUS, _SAME_BASIN = 0.15, 0.7


def design_size(state: State) -> int:
    """The points that come before a model."""
    return min(state.space.n + 2, 6)


class Sampler:
    def __init__(self, models: Models, archive: Archive) -> None:
        self._models, self.archive = models, archive
        self._lengths = {False: Lengths(WIDTH), True: Lengths(WIDTH)}
        #: Whether it may look anywhere, and whether a turn of it has ever won.
        self.anywhere, self.has_won = True, False
        #: Whether it is to spread its points without a model.
        self.designing = False
        #: From 0 to 1. A view of the whole domain seeks a gain of up to so many deviations.
        self.ambition = 0.0

    def propose(self, state: State, centre: int, count: int) -> Proposal | None:
        """Up to ``count`` points. Of many it gives half, so that the others get another view."""
        archive, space, x, rng = self.archive, state.space, state.history.X[centre], state.rng
        pending = np.reshape([point for point, _ in state.pending.values()], (-1, space.n))
        designing = self.anywhere and self.designing
        near = not (designing or (self.anywhere and rng.random() > _NEAR_SHARE))
        box = archive.box(x)
        if near:
            reach = np.maximum(rng.choice(_REACHES) * archive.unit, space.granularity)
            rows = around(state, centre, np.maximum(reach / 4, space.granularity))
            box = candidates.box_around(space, x, reach, box)
        else:
            rows = archive.overview(state)
        data = TrainingSet(state, rows, x, archive.unit)
        points = candidates.anywhere(state, box)
        if designing or not data.enough:
            known = np.vstack([state.history.X[rows], pending])
            chosen = candidates.far_apart(state, archive, box, known, count)
            return Proposal(chosen, Step.ACQUISITION, projected=True) if chosen else None
        view = View(state, data, self._lengths[near], self._models, self.ambition * (not near))
        parents = state.history.X[[centre] * 2 + best_first(state, rows)[: 4 * (not near)].tolist()]
        points = np.vstack([points, candidates.near(state, parents, box, 3 * archive.unit)])
        count = count if count <= 2 else (count + 1) // 2
        chosen = view.choose(self._evolved(state, view, points, box, count), pending, count)
        return Proposal(chosen, Step.ACQUISITION, view.model.details, True) if chosen else None

    def _evolved(self, state: State, view: "View", points: Floats, box: Box, count: int) -> Floats:
        """The best first."""
        worth, size = view.worth(points), _GENERATION + 8 * count
        for jump in _JUMPS:
            elite = points[np.argsort(-worth)[: MOST_TESTED // 2 + count]]
            more = candidates.near(state, elite[: 3 + count], box, jump * self.archive.unit, size)
            if state.known is None:
                more[: size // 2] = candidates.crossed(state, elite, box, size // 2)
            points, worth = np.vstack([points, more]), np.append(worth, view.worth(more))
        return points[np.argsort(-worth)]


class View:
    def __init__(
        self, state: State, data: TrainingSet, lengths: Lengths, models: Models, ambition: float
    ) -> None:
        self._state, self._data, history = state, data, state.history
        feasible, X = (history.h[data.rows] == 0)[data.usable], data.known[data.usable]
        self.model = Improvement(
            X, data.Z, feasible, data.axes, lengths, len(history), models.sources
        )
        sought = ambition * state.rng.random()
        self.model.best -= sought * self.model.spread
        self._looks_elsewhere = sought > _AMBITIOUS
        self._exact = state.exact if history.answer.first_feasible is not None else None
        self._coefficients: Floats | None = None

    def worth(self, points: Floats) -> Floats:
        steps = self._data.steps(points)
        return Candidates(self.model, steps).worth(self._rough_gains(points)) + self._safety(steps)

    def choose(self, ranked: Floats, pending: Floats, count: int) -> list[Floats]:
        """One after another, each given those under way and those before it."""
        state, alone = self._state, count + len(pending) == 1
        most = MOST_TESTED * count if alone or self._exact else None
        points = np.vstack([pending, ranked[:most]])
        steps, gains = self._data.steps(points), self._gains(points)
        batch, safety = Candidates(self.model, steps), self._safety(steps)
        chosen: dict[bytes, Floats] = {}
        for turn in range(len(pending) + count + MOST_TESTED):
            worth = safety if turn < len(pending) else batch.worth(gains) + safety
            place = turn if turn < len(pending) else int(worth.argmax())
            if turn >= len(pending) and worth[place] > -np.inf:
                x = state.project(points[place])
                chosen |= {x.tobytes(): x} if state.is_new(x) else {}
            if len(chosen) == count:
                break
            batch.believe(place)
            safety[place] = -np.inf
        return list(chosen.values())

    def _safety(self, steps: Floats) -> Floats:
        risk = self._data.risk(steps)
        last = risk > _MOST_RISK
        if self._looks_elsewhere:
            history = self._state.history
            best = self._data.steps(history.X[history.best][None])
            last |= self.model.processes[0].correlations(steps, best)[:, 0] > _SAME_BASIN
        return np.log(np.maximum(1 - risk, TINY)) - _LAST * last

    def _gains(self, points: Floats) -> Floats | None:
        history = self._state.history
        return history.f[history.best] - self._exact(points) if self._exact else None

    def _rough_gains(self, points: Floats) -> Floats | None:
        """A formula is slow for so many points, so a parabola for each variable stands in."""
        if self._exact is None:
            return None
        history = self._state.history
        steps = self._state.space.offsets(points, history.X[history.best]) / self._state.scales.step
        terms = np.hstack([steps, steps**2])
        if (coefficients := self._coefficients) is None:
            some = slice(None, None, -(-len(points) // (terms.shape[1] + MOST_TESTED)))
            gains = history.f[history.best] - self._exact(points[some])
            sound = gains > -HUGE / 2
            fit = np.linalg.lstsq(terms[some][sound], gains[sound], rcond=None)
            coefficients = self._coefficients = np.asarray(fit[0], dtype=float)
        return terms @ coefficients


class SamplingTask(Task):
    """Samples around the best point for as long as it is asked."""

    def __init__(self, sampler: Sampler) -> None:
        super().__init__()
        self._sampler = sampler

    def propose(self, state: State, count: int) -> Proposal | None:
        assert state.history.best is not None
        proposal = self._sampler.propose(state, state.history.best, count)
        self.status = TaskStatus.STALLED if proposal is None else TaskStatus.RUNNING
        return proposal


class SamplingTurn(SamplingTask):
    """Stalls after ``patience`` calls without a win, which gains ``least`` at the least."""

    def __init__(self, sampler: Sampler, centre: int, patience: int, least: float) -> None:
        super().__init__(sampler)
        self._patience, self._least = patience, least
        #: The calls that are left, and the best row so far, which a sample has to beat.
        self._left, self._best = patience, centre
        self.has_won = False

    def propose(self, state: State, count: int) -> Proposal | None:
        self.status = TaskStatus.STALLED
        proposal = super().propose(state, count) if self._left > 0 else None
        self._left -= len(np.atleast_2d(proposal.points)) if proposal else 0
        return proposal

    def tell(self, state: State, row: int) -> None:
        super().tell(state, row)
        history, rival, f, h = state.history, self._best, state.history.f, state.history.h
        least = max(self._least, significant_reduction(history, f[rival]))
        if h[row] < LESS_VIOLATION * h[rival] or (h[row] <= h[rival] and f[row] < f[rival] - least):
            self._left, self.has_won, self._sampler.has_won = self._patience, True, True
        self._best = min(rival, row, key=history.standing)
