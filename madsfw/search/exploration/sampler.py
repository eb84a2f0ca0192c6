"""Chooses points far from the descent: it draws candidates, and the models pick among them.

Candidates are jumps from a centre, as in DYCORS (Regis and Shoemaker, 2013), or lie anywhere in the
domain, or follow the trend. Each way of drawing is used in proportion to its share and its credit,
a moving mean of its wins.
"""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from madsfw.base.arrays import Floats, Indices
from madsfw.mads.steps import Step
from madsfw.mads.strategy import Proposal, State
from madsfw.search.common.known import MOST_TESTED, projected_candidates
from madsfw.search.common.reductions import significant_reduction
from madsfw.search.exploration import candidates
from madsfw.search.exploration.acquisition import Acquisition, Models
from madsfw.search.exploration.archive import Archive, best_first, cell_keys
from madsfw.search.exploration.distribution import EstimatedDistribution

#: A credit moves at this rate toward a floor, which keeps every move in use, plus a win's reward,
#: plus a smaller one for a point of the trend that is among its few best.
_CREDIT_RATE, _LEAST_CREDIT, _REWARD, _ELITE_REWARD, _FEW = 0.2, 0.3, 5.0, 1.0, 3
#: A point wins by a significant reduction of f, or by bringing h below this share.
_LESS_VIOLATION = 0.9
#: The weight of σ is drawn between 0 and these: near good points, and over the whole domain.
_WEIGHT_NEAR, _WEIGHT_ANYWHERE = 0.15, 0.5
#: A candidate's least distance from known points: in reaches of a jump, in deviations of the
#: trend, and in units for one known point in the whole domain.
_JUMP_GAP, _TREND_GAP, _DOMAIN_GAP = 0.3, 0.2, 2.0
#: Beyond this many variables, points drawn anywhere say less and less, and their share falls.
_FEW_VARIABLES = 4
#: In reaches, the cells that hold one training point each.
_CELL = 0.5
#: The points that are thinned for a jump; then its training set, in groups and at most.
_NEAREST, _TRAINING_GROUPS, _MOST_TRAINING = 1500, 12, 200
_ELITE_PER_VARIABLE = 2
#: This share of the draws of jumps is reflected at the bounds. The others end on them, where a
#: design often does.
_REFLECTED = 0.5
#: Some candidates are not new, so this many are looked at for each worker, and some more.
_SHORTLIST_PER_WORKER, _SHORTLIST_EXTRA = 4, 8


class Draw(Enum):
    JUMP = auto()
    ANYWHERE = auto()
    TREND = auto()


class Move(NamedTuple):
    draw: Draw
    #: Of a jump, in units.
    reach: float = 0.0
    share: float = 1.0

    @property
    def stays_near(self) -> bool:
        return self.draw is not Draw.ANYWHERE and self.reach <= 1


JUMPS = [Move(Draw.JUMP, reach) for reach in (0.25, 0.5, 1, 2, 4)]
#: The acquisition, the candidates, the most weight of σ, and the gap.
Offer = tuple[Acquisition, Floats, float, float]


class Sampler:
    def __init__(self, models: Models, moves: list[Move]) -> None:
        self._models, self._moves = models, moves
        self._credit = np.ones(len(moves))
        #: Points under way, each with its move and the row that it has to beat.
        self._tried: list[tuple[Floats, int, int]] = []
        self._move_of: dict[int, int] = {}
        self.trend = EstimatedDistribution()
        self.wins = 0

    def propose(
        self, state: State, archive: Archive, centre: int, count: int, near: float = 1.0
    ) -> Proposal | None:
        """Up to ``count`` points. ``near`` scales the share of moves that stay near good ones."""
        odds = self._credit * [m.share * (near if m.stays_near else 1) for m in self._moves]
        blind = [move.draw is Draw.ANYWHERE for move in self._moves]
        odds[blind] *= min(1, _FEW_VARIABLES / state.space.n)
        choice = int(state.rng.choice(len(odds), p=odds / odds.sum()))
        move = self._moves[choice]
        if move.draw is Draw.JUMP:
            acquisition, points, weight, gap = self._jumps(state, centre, move.reach * archive.unit)
        else:
            offer = self._anywhere if move.draw is Draw.ANYWHERE else self._along_trend
            acquisition, points, weight, gap = offer(state, archive, state.history.X[centre])
        points = projected_candidates(state, points)
        order = np.argsort(acquisition.costs(points, weight * state.rng.random(), gap))
        shortlist = points[order[: _SHORTLIST_PER_WORKER * count + _SHORTLIST_EXTRA]]
        shortlist = state.within(shortlist, most=count)
        chosen = list({x.tobytes(): x for x in shortlist if state.is_new(x)}.values())[:count]
        self._tried += [(x, choice, centre) for x in chosen]
        return (
            Proposal(chosen, Step.ENSEMBLE, acquisition.details, projected=True) if chosen else None
        )

    def overview(self, state: State, archive: Archive, x: Floats) -> Acquisition:
        """The models of all the data."""
        return Acquisition(state, archive.overview(state), x, archive.unit, self._models)

    def absorb(self, state: State, least: float = 0.0) -> bool:
        """Credit the points that came back; True if one won, by at least ``least``."""
        history, wins = state.history, self.wins
        f, h = history.f, history.h
        for x, choice, rival in self._tried:
            if (row := history.find(x)) is None:
                continue
            lower = f[row] < f[rival] - max(least, significant_reduction(history, f[rival]))
            won = bool(h[row] < _LESS_VIOLATION * h[rival] or (h[row] <= h[rival] and lower))
            worth, draw = _LEAST_CREDIT + _REWARD * won, self._moves[choice].draw
            if draw is not Draw.JUMP:
                self.trend.add(state, row)
            if draw is Draw.TREND and row in self.trend.elite(state)[:_FEW]:
                worth += _ELITE_REWARD
            self._credit[choice] += _CREDIT_RATE * (worth - self._credit[choice])
            self._move_of[row] = choice
            self.wins += won
        self._tried = [entry for entry in self._tried if entry[0].tobytes() in state.pending]
        return self.wins > wins

    def reward(self, row: int) -> None:
        """Credit the move that found a row, since a descent from there has won."""
        if row in self._move_of:
            self._credit[self._move_of[row]] += _CREDIT_RATE * _REWARD

    def _jumps(self, state: State, centre: int, reach: Floats) -> Offer:
        history, space = state.history, state.space
        x, reach = history.X[centre], np.maximum(reach, space.granularity)
        reach[space.unordered] = 1
        acquisition = Acquisition(state, _around(state, centre, reach), x, reach, self._models)
        elite = best_first(state, acquisition.rows[history.ok[acquisition.rows]])
        steps = space.offsets(history.X[elite[: _ELITE_PER_VARIABLE * space.n]], x) / reach
        points = x + candidates.jumps(state.rng, steps) * reach
        points = candidates.with_labels(state.rng, space, points, x[None])
        if state.rng.random() < _REFLECTED:
            points = candidates.reflected(points, space.lower, space.upper)
        return acquisition, points, _WEIGHT_NEAR, _JUMP_GAP

    def _anywhere(self, state: State, archive: Archive, x: Floats) -> Offer:
        acquisition, n = self.overview(state, archive, x), state.space.n
        points = archive.draw(state.rng, x, candidates.count(n))
        points = state.spread(points, *archive.box(x), MOST_TESTED)
        gap = _DOMAIN_GAP * np.sqrt(n) * len(acquisition.rows) ** (-1 / n)
        return acquisition, points, _WEIGHT_ANYWHERE, gap

    def _along_trend(self, state: State, archive: Archive, x: Floats) -> Offer:
        rows = self.trend.training_rows(state)
        rows = archive.overview(state) if rows is None else rows
        mean, deviations = self.trend.distribution(state, archive)
        points = mean + deviations * state.rng.standard_normal((candidates.count(len(x)), len(x)))
        good = state.history.X[self.trend.elite(state)]
        points = candidates.with_labels(state.rng, state.space, points, np.vstack([x, good]))
        return (
            Acquisition(state, rows, x, archive.unit, self._models),
            candidates.reflected(points, *archive.box(x)),
            _WEIGHT_NEAR,
            _TREND_GAP * float(np.linalg.norm(deviations / archive.unit)),
        )


def _around(state: State, centre: int, reach: Floats) -> Indices:
    """Points around ``centre``, the best of each cell, so that a cluster counts once."""
    history, n = state.history, state.space.n
    rows = history.nearest(centre, reach, _NEAREST, failed=True, any_labels=True)
    keys = cell_keys((history.X[rows] - history.X[centre]) / (_CELL * reach))
    order = np.lexsort((history.f[rows], history.h[rows], keys))
    first_of_cell = np.append(True, np.diff(keys[order]) != 0)
    return rows[np.sort(order[first_of_cell])][: min(_TRAINING_GROUPS * (n + 1), _MOST_TRAINING)]
