"""Points across the front's gaps and beyond its ends, which the ensemble picks among many.

The candidates are jumps from a member, of one variable up to all; crossings of two members; and
points anywhere. A candidate's worth is the gain of its predicted objectives, each lowered by a
random multiple of the ensemble's σ, times its chance of being feasible.
"""

import numpy as np
from scipy.special import ndtr

from madsfw.base.arrays import Floats, Indices
from madsfw.mads.front import gaps
from madsfw.mads.steps import Step
from madsfw.mads.strategy import Proposal, State
from madsfw.search.common.constants import TINY
from madsfw.search.common.neighbourhood import quantified
from madsfw.search.common.options import SurrogateOptions
from madsfw.search.exploration import candidates
from madsfw.search.exploration.archive import Archive, cell_keys, squared_distances
from madsfw.search.front.improvement import HypervolumeImprovement
from madsfw.surrogates.base import CannotFitError

#: In units: how far a jump goes, by way of drawing. The last way is anywhere.
REACHES = (0.3, 1.0, 3.0, np.inf)
_CANDIDATES, _CROSSED = 240, 0.25
#: A crossing takes variables from both members, or lies at such a share of the way to the other.
_ALONG = (-0.5, 1.0)
_MOST_TRAINING, _TRAINING_GROUPS, _POOL = 120, 12, 600
#: The most that a typical σ counts, in deviations of the means: near a member, and anywhere.
_OPTIMISM, _BOLD_OPTIMISM = 0.2, 1.5
#: The chance of a candidate whose closest known point failed.
_BESIDE_FAILURE = 0.2
#: Outputs are cut off this many interquartile ranges above the upper quartile, but an objective not
#: below this many ranges of the front, and a constraint not below 0.
_FENCE, _LEAST_FENCE = 2.0, 2.0
#: Below the size at which the ensemble takes a value for meaningless.
_LARGEST = 1e15
#: With no feasible point, what a sure failure costs, in blurs of a constraint.
_FAILURE_COST = 1e3
#: Of the candidates anywhere, half change only about so many variables of the member.
_CHANGED = 1.5
#: The extra odds of an end to be the centre.
_END_ODDS = 0.15
#: In reaches: the cells that hold one training point each, and a candidate's least distance.
_CELL, _GAP = 0.3, 0.1
#: The odds that a constraint holds are even at 0, and change over this share of its spread.
_BLUR = 0.03
_LEAST_POINTS = 3


class Samples:
    def __init__(self, options: SurrogateOptions) -> None:
        self._ensemble = options.ensemble(models="trend")
        self._archive: Archive | None = None

    def propose(
        self, state: State, gain: HypervolumeImprovement, reach: float, count: int
    ) -> Proposal | None:
        history, space, rng = state.history, state.space, state.rng
        archive = self._archive = self._archive or Archive(state)
        centre = draw_centre(state, gain)
        x, unit = history.X[centre], archive.unit * min(reach, REACHES[-2])
        unit = np.where(space.unordered, 1, np.maximum(unit, space.granularity))
        rows = _training_rows(state, centre, unit)
        points = state.project(self._candidates(state, gain, x, unit, reach), x)
        known, steps = (_coordinates(state, each, x, unit) for each in (history.X[rows], points))
        usable = history.ok[rows] & quantified(history.F[rows], history.outputs)
        squares = squared_distances(steps, known)
        chances = np.where(usable[squares.argmin(axis=1)], 1.0, _BESIDE_FAILURE)
        chances *= np.where(squares.min(axis=1) < _GAP**2, 0.0, 1.0)
        try:
            if usable.sum() < _LEAST_POINTS:
                raise CannotFitError
            Z = history.inequalities(rows[usable])
            optimism = (
                rng.random() ** 2 * _BOLD_OPTIMISM if reach == np.inf else rng.random() * _OPTIMISM
            )
            scores = self._scores(state, gain, known[usable], Z, steps, chances, optimism)
            details = self._ensemble.standardised().details()
        except CannotFitError:
            scores, details = squares.min(axis=1), None
        best = points[np.argsort(-scores, kind="stable")[: 4 * count + 8]]
        chosen = list({x.tobytes(): x for x in best if state.is_new(x)}.values())[:count]
        return Proposal(chosen, Step.ENSEMBLE, details, projected=True) if chosen else None

    def _scores(
        self,
        state: State,
        gain: HypervolumeImprovement,
        known: Floats,
        Z: Floats,
        steps: Floats,
        chances: Floats,
        optimism: float,
    ) -> Floats:
        k = len(gain.unit)
        # A few huge values would flatten all else.
        Y = np.column_stack([np.minimum(gain.scaled(Z[:, :k]), _LARGEST), Z[:, k:]])
        low, high = np.quantile(Y, [0.25, 0.75], axis=0)
        least = np.where(np.arange(Y.shape[1]) < k, _LEAST_FENCE, high + np.abs(low))
        fence = np.maximum(high + _FENCE * (high - low), least)
        Y = np.where(fence > 0, np.minimum(Y, fence), Y)
        prediction = self._ensemble.fit(known, Y).predict(steps)
        mean, sigma = prediction.mean, prediction.sigma
        excess = mean[:, k:] / (_BLUR * Y[:, k:].std(axis=0) + TINY)
        if not len(gain.rows):
            return -np.maximum(excess + 1, 0).sum(axis=1) - _FAILURE_COST * (1 - chances)
        chances = chances * ndtr(-excess).prod(axis=1)
        bonus = sigma[:, :k] / (sigma[:, :k].mean(axis=0) + TINY) * mean[:, :k].std(axis=0)
        hopes = mean[:, :k] - optimism * bonus
        return gain.ranking(gain.ideal + hopes * gain.unit, chances)

    def _candidates(
        self, state: State, gain: HypervolumeImprovement, x: Floats, unit: Floats, reach: float
    ) -> Floats:
        history, space, rng = state.history, state.space, state.rng
        assert self._archive is not None
        if reach == np.inf:
            anywhere = self._archive.draw(rng, x, _CANDIDATES)
            kept = rng.random(anywhere.shape) > _CHANGED / space.n
            kept[::2] = False
            return np.where(kept, x, anywhere)
        moves = candidates.jumps(rng, np.zeros((0, space.n)))[:_CANDIDATES]
        points = candidates.with_labels(rng, space, x + moves * unit, x[None])
        if len(gain.rows) > 1:
            count = int(_CROSSED * len(points))
            others = history.X[rng.choice(gain.rows, count)]
            mixed = np.where(rng.random(others.shape) < 0.5, others, x)
            way = space.offsets(others, x) * ~space.unordered
            between = x + rng.uniform(*_ALONG, (count, 1)) * way
            points[:count] = np.where(rng.random((count, 1)) < 0.5, mixed, between)
        return points


def draw_centre(state: State, gain: HypervolumeImprovement) -> int:
    """A member, the likelier the wider its gaps; the ends count as wide."""
    if not len(gain.rows):
        return int(state.history.best or 0)
    front = gain.front[: len(gain.rows)]
    odds = gaps(front) ** 2 + TINY
    odds /= odds.sum()
    odds[front.argmin(axis=0)] += _END_ODDS
    return int(state.rng.choice(gain.rows, p=odds / odds.sum()))


def _training_rows(state: State, centre: int, unit: Floats) -> Indices:
    """The closest points, one of each cell, so that a cluster counts once."""
    history, n = state.history, state.space.n
    rows = history.nearest(centre, unit, _POOL, failed=True, any_labels=True)
    keys = cell_keys((history.X[rows] - history.X[centre]) / (_CELL * unit))
    first = np.unique(keys, return_index=True)[1]
    return rows[np.sort(first)][: min(_TRAINING_GROUPS * (n + 1), _MOST_TRAINING)]


def _coordinates(state: State, points: Floats, x: Floats, unit: Floats) -> Floats:
    space = state.space
    steps = (space.offsets(points, x) / unit)[:, ~space.unordered]
    labels = [
        points[:, i, None] == np.arange(space.upper[i] + 1) for i in np.flatnonzero(space.unordered)
    ]
    return np.hstack([steps, *labels])
