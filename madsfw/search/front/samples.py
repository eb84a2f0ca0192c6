"""Points across the front's gaps and beyond its ends, which the ensemble picks among many.

The candidates are jumps from a member with wide gaps, or lie anywhere in the domain. A candidate's
*merit* is the hypervolume improvement of its predicted objectives, times its chance of being
feasible. It costs

    (1 − w) rank(−merit) + w rank(−σ) + ½ risk + 2 [it is too near a known point],

where the ranks run from 0 to 1 over the candidates, σ is the ensemble's uncertainty on the
objectives, and w is drawn anew each time.
"""

from contextlib import suppress

import numpy as np
from scipy.special import ndtr

from madsfw.base.arrays import Floats
from madsfw.mads.front import Front, gaps
from madsfw.mads.steps import Step
from madsfw.mads.strategy import Proposal, State
from madsfw.search.common.constants import TINY
from madsfw.search.common.known import MOST_TESTED, projected_candidates
from madsfw.search.common.task import Task, TaskStatus
from madsfw.search.exploration import candidates
from madsfw.search.exploration.archive import Archive, around, squared_distances
from madsfw.search.exploration.models import Models
from madsfw.search.exploration.training import TrainingSet
from madsfw.search.front.improvement import HypervolumeImprovement
from madsfw.surrogates.base import CannotFitError
from madsfw.surrogates.process import ProcessModel

#: The extra odds of an end to be the centre.
_END_ODDS = 0.15
#: The odds that a constraint holds are even at 0, and change over this share of its deviation.
_BLUR = 0.03
#: How far a jump goes, in units. Anywhere has the odds of 12 / n of these, since it says ever less.
_REACHES = (0.25, 0.5, 1, 2, 4)
#: The most that w can be: near a member, and over the whole domain.
_WEIGHTS = (0.15, 0.5)
#: A candidate's least distance from known points, as a share of a jump or of their own spacing.
_GAP = 0.25


class FrontSamples(Task):
    def __init__(self, state: State, models: Models, archive: Archive) -> None:
        super().__init__()
        self._models, self._archive = models, archive

    def propose(self, state: State, count: int) -> Proposal | None:
        archive, centre, rng = self._archive, _draw_centre(state), state.rng
        x, odds = state.history.X[centre], 12 / max(state.space.n, 4)
        if anywhere := rng.random() * (odds + len(_REACHES)) < odds:
            rows, unit = archive.overview(state), archive.unit
            points = candidates.anywhere(state, archive.box(x), candidates.COUNT)
        else:
            unit = np.maximum(rng.choice(_REACHES) * archive.unit, state.space.granularity)
            rows, bounds = around(state, centre, unit), (state.space.lower, state.space.upper)
            points = candidates.near(state, x[None], bounds, 3 * unit, candidates.COUNT)
        data, points = TrainingSet(state, rows, x, unit), projected_candidates(state, points)
        steps, pending = data.steps(points), [point for point, _ in state.pending.values()]
        nearest = squared_distances(steps, data.steps(np.vstack([state.history.X[rows], *pending])))
        nearest, gap = nearest.min(axis=1), _GAP * (archive.spacing(len(rows)) if anywhere else 1)
        ranked, details = _ranks(-nearest), None
        with suppress(CannotFitError):
            if data.enough:
                ranked = self._ranked(
                    state, data, steps, nearest, _WEIGHTS[anywhere] * rng.random()
                )
                details = self._models.ensemble.standardised().details()
        order = np.argsort(ranked + data.risk(steps) / 2 + 2 * (nearest < gap**2))
        chosen = next(filter(state.is_new, state.within(points[order[:MOST_TESTED]], most=1)), None)
        self.status = TaskStatus.STALLED if chosen is None else TaskStatus.RUNNING
        return None if chosen is None else Proposal(chosen, Step.ENSEMBLE, details, True)

    def _ranked(
        self, state: State, data: TrainingSet, steps: Floats, nearest: Floats, weight: float
    ) -> Floats:
        models, X, k = self._models, data.known[data.usable], data.outputs.objectives
        prediction = models.ensemble.fit(X, data.fenced).predict(steps)
        improvement = HypervolumeImprovement(state.history)
        excess = prediction.mean[:, k:] / (_BLUR * data.deviations[k:])
        costs = np.maximum(excess + 1, 0).sum(axis=1)
        if len(improvement.rows):
            costs = -improvement.ranking(prediction.mean[:, :k], ndtr(-excess).prod(axis=1))
        sigma = prediction.sigma[:, :k]
        if models.bonus == "process":
            sigma = ProcessModel().fit(X, data.fenced[:, :k]).deviations(steps)
        bonus = nearest if models.bonus == "distance" else (sigma / data.deviations[:k]).sum(axis=1)
        weight *= models.bonus != "none"
        return (1 - weight) * _ranks(costs) + weight * _ranks(-bonus)


def _ranks(values: Floats) -> Floats:
    """From 0 for the least to 1; equal values share a rank."""
    return np.searchsorted(np.sort(values), values) / len(values)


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
