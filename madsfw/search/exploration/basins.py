"""The basins that the descents have found, and the choice of the next start.

A start is the sampled point of least merit among those that lie *apart*: far from every better
point, and from where descents began and ended (nearest-better clustering; Preuss, 2010). Far starts
suit separate wells. Near ones, and the mean of the trend, suit ripples on a slope. Each way is
drawn in proportion to a credit that follows how its descents ended. The models favour the slopes of
known basins, so when starts keep leading back to those, the next goes where nothing is known.
"""

from enum import IntEnum

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.steps import Step
from madsfw.mads.strategy import State
from madsfw.search.exploration.acquisition import Acquisition
from madsfw.search.exploration.archive import Archive, squared_distances
from madsfw.search.exploration.course import Course, End
from madsfw.search.exploration.sampler import Sampler

#: Distances, in units times √n. Within the first two points are one optimum. The second is how far
#: apart a near start lies, and the third the mean of the trend.
SAME, _NEAR, _TREND_APART = 0.15, 0.3, 0.22
#: A far start lies apart by a share, drawn from this range, of the most that any point does.
_FAR = (0.2, 0.8)
#: A descent has merged with a basin once it is within this share of that basin's known radius,
#: up to a limit, since a basin is no ball.
_CORE, _WIDEST_CORE = 0.4, 0.7
#: Within that radius, a point counts as lying apart by only this share.
_INSIDE = 0.1
#: After so many descents in a row that found nothing new, a far start is in the emptiest place.
_MOST_MERGES = 2
#: By `Way`.
_SHARES = np.array([1.0, 1.5, 0.5])
#: A credit moves at this rate toward a floor, plus rewards for a new best basin, and for one
#: whose value is within a share of the objective's spread from the best.
_CREDIT_RATE, _LEAST_CREDIT, _BEST_REWARD, _CLOSE_REWARD, _CLOSE = 0.3, 0.3, 3.0, 1.5, 0.3
#: The factors on ``ripples`` when a near start merges and when it does not, and its least value.
_WIDE, _NARROW, _LEAST_RIPPLES = 0.25, 2.0, 0.1
#: How many descents are remembered, so that the cost does not grow.
_MEMORY = 100
_DRAWS = 20
#: The steps whose points no descent has led to.
_SAMPLED = (Step.ENSEMBLE, Step.POLL, Step.LATIN_HYPERCUBE, Step.START, Step.GIVEN)


class Way(IntEnum):
    FAR = 0
    NEAR = 1
    TREND = 2


class Basins:
    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._starts: list[int] = []
        #: By the row at which a descent ended, how far off a start has been that led there too.
        self._radii: dict[int, float] = {}
        self._credit = np.ones(len(Way))
        #: How the present descent's start was chosen, if it was chosen here.
        self.way: Way | None = None
        #: From 1 while basins seem narrow, down as near starts keep leading back to known ones.
        self.ripples = 1.0
        self._merges = 0

    def merges(self, state: State, course: Course) -> bool:
        """Whether the incumbent is in the basin of a better point, whose radius then grows."""
        history, rows = state.history, np.array(list(self._radii), dtype=np.intp)
        cores = np.clip(_CORE * np.array(list(self._radii.values())), SAME, _WIDEST_CORE)
        inside = self._archive.distances(history.X[rows], state.x) < cores
        for row in rows[
            inside & (history.h[rows] == 0) & (history.f[rows] <= history.f[state.centre])
        ]:
            reach = float(self._archive.distances(history.X[course.start], history.X[row]))
            self._radii[row] = max(self._radii[row], reach)
            return True
        return False

    def note(self, state: State, course: Course, end: End, is_best: bool) -> None:
        """A descent has ended."""
        history, centre = state.history, state.centre
        known = history.X[np.array(list(self._radii), dtype=np.intp)]
        if self.way is not None:
            again = end is End.MERGED or (self._archive.distances(known, state.x) < SAME).any()
            self._merges = self._merges + 1 if again else 0
        self._starts = [*self._starts[-_MEMORY:], course.start]
        self._radii = dict(list(self._radii.items())[-_MEMORY:])
        self._radii.setdefault(centre, 0.0)
        way, self.way = self.way, None
        if way is None:
            return
        gap = history.f[centre] - history.f[history.best]
        close = end not in (End.MERGED, End.INFEASIBLE) and gap < _CLOSE * self._archive.spread(
            state
        )
        close = close and (
            is_best or self._archive.distances(state.x, history.X[history.best]) > SAME
        )
        worth = _LEAST_CREDIT + _BEST_REWARD * is_best + _CLOSE_REWARD * close
        self._credit[way] += _CREDIT_RATE * (worth - self._credit[way])
        if way is not Way.FAR:
            factor = _WIDE if end is End.MERGED else _NARROW
            self.ripples = min(max(factor * self.ripples, _LEAST_RIPPLES), 1.0)

    def next_start(self, state: State, sampler: Sampler, rugged: bool) -> Floats | None:
        """Where to descend from; ``None`` if a discrete space has nothing left."""
        history, archive = state.history, self._archive
        odds = self._credit * _SHARES
        odds[Way.NEAR :] *= rugged * self.ripples
        self.way = Way(int(state.rng.choice(len(Way), p=odds / odds.sum())))
        visited = history.X[[*self._radii, *self._starts]]
        if self.way is Way.TREND:
            mean = state.space.snap(sampler.trend.distribution(state, archive)[0])
            if archive.distances(visited, mean).min() > _TREND_APART and state.is_new(mean):
                return mean
            self.way = Way.NEAR
        if self.way is Way.FAR and self._merges >= _MOST_MERGES:
            return self.empty_start(state)
        acquisition = sampler.overview(state, archive, history.X[history.best])
        apart = self._apart(state, acquisition, visited)
        if not apart.any():
            return self.empty_start(state)
        least = state.rng.uniform(*_FAR) * apart.max()
        eligible = apart >= (min(least, _NEAR) if self.way is Way.NEAR else least)
        return history.X[acquisition.rows[np.where(eligible, acquisition.merits, np.inf).argmin()]]

    def empty_start(self, state: State) -> Floats | None:
        """Of some random points, the farthest from known ones. With many it is a corner."""
        history, archive = state.history, self._archive
        best = history.X[history.best]
        points = state.space.snap(archive.draw(state.rng, best, _DRAWS))
        points = state.spread(points, *archive.box(best))
        room = np.array([archive.distances(history.X[archive.rows], x).min() for x in points])
        return next((x for x in points[np.argsort(-room)] if state.is_new(x)), None)

    def _apart(self, state: State, acquisition: Acquisition, visited: Floats) -> Floats:
        history, known, merits = state.history, acquisition.known, acquisition.merits
        to_better = np.where(merits < merits[:, None], squared_distances(known, known), np.inf)
        to_visited = squared_distances(known, acquisition.steps(visited))
        apart = np.sqrt(np.hstack([to_better, to_visited]).min(axis=1) / state.space.n)
        sampled = [history.origins[row].step in _SAMPLED for row in acquisition.rows]
        fresh = ~np.isin(acquisition.rows, [*self._radii, *self._starts])
        inside = to_visited[:, : len(self._radii)] < state.space.n * np.square(
            list(self._radii.values())
        )
        return (
            apart
            * (fresh & sampled & np.isfinite(merits))
            * np.where(inside.any(axis=1), _INSIDE, 1)
        )
