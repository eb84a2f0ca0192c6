"""Solves a surrogate subproblem in a box, and turns its solutions into new mesh points."""

from dataclasses import dataclass

import numpy as np

from madsfw._ext.subproblem import RANDOM_TRIALS, Solver, Subproblem, evaluations_per_round
from madsfw.base.arrays import Floats, Indices
from madsfw.mads.strategy import State

#: The share of the effort that goes to the first sample.
_SAMPLED = 0.3
#: The solver's rounds, however small the effort.
_LEAST_ROUNDS = 3
#: The random mesh points around a solution that compete with the closest one.
_ROUNDINGS = 15
#: The sample around the incumbent has sizes from this share of the box up to all of it.
_SMALLEST_SAMPLE = 0.01
#: Further points keep this share of the first point's step away from each other.
_SEPARATION = 0.3
#: Along known constraints: the rounds of a search, its points in each, and how its reach falls.
_SLIDES, _TRIALS, _SHRINK = 4, 8, 0.5


@dataclass(frozen=True)
class Local:
    """A subproblem with the map from the user's units to its own."""

    problem: Subproblem
    origin: Floats
    unit: Floats

    def order(self, state: State, points: Floats) -> Indices:
        """Points by violation, then by objective."""
        values = self.problem(((points - self.origin) / self.unit).T)
        return state.order_by_prediction(values[0], values[1:].T)

    def solve(self, state: State, lower: Floats, upper: Floats, effort: int) -> Floats:
        """Points of the box, best first, from about ``effort`` evaluations of the subproblem."""
        n, span, rng = len(lower), upper - lower, state.rng
        incumbents = (state.history.X[state.barrier.centres] - lower) / np.where(span > 0, span, 1)
        starts = _first_sample(incumbents, int(_SAMPLED * effort), rng)
        rounds = max((effort - len(starts)) // evaluations_per_round(n), _LEAST_ROUNDS)
        low, high = ((end - self.origin) / self.unit for end in (lower, upper))
        solver = Solver(self.problem, low, high)
        found = solver.solve(starts.T, rng.standard_normal((rounds, RANDOM_TRIALS, n)))
        shares = found[np.lexsort((found[:, 1], found[:, 0])), 2:]
        # This form gives the ends exactly, so that a solution on a bound is on it.
        return (1 - shares) * lower + shares * upper

    def mesh_points(
        self, state: State, lower: Floats, upper: Floats, effort: int, count: int
    ) -> Floats:
        """Up to ``count`` distinct mesh points that were not tried yet, best first."""
        solutions = self.solve(state, lower, upper, effort)
        if len(solutions) == 0:
            return solutions
        if not state.space.allows(state.space.snap(solutions[0])):
            solutions = np.vstack([self._best_allowed(state, solutions[0]), solutions[:count]])
        candidates, granular = self._roundings(state, solutions[0]), state.space.granular
        if granular.any() and not granular.all():
            # The real variables suited fractions of the granular ones, so they are solved again.
            low, high = (np.where(granular, candidates[0], end) for end in (lower, upper))
            again = self.solve(state, low, high, effort // 2)
            if len(again):
                candidates = np.vstack([self._roundings(state, again[0]), candidates])
        first = next((x for x in candidates if state.is_new(x)), None)
        chosen = [] if first is None else [first]
        if len(chosen) < count:
            _add_spread(state, chosen, state.project(solutions), count)
        return np.reshape(chosen, (-1, len(lower)))

    def _best_allowed(self, state: State, x: Floats) -> Floats:
        """The projection of ``x`` on the known constraints, improved by a search along them."""
        shares = _SHRINK ** np.arange(_TRIALS)[:, None]
        points = state.project(state.x + shares * (x - state.x))
        best = points[self.order(state, points)[0]]
        reach = np.abs((best - state.x) / self.unit).max() * self.unit
        for _ in range(_SLIDES):
            reach = _SHRINK * reach
            points = state.project(best + reach * state.rng.standard_normal((_TRIALS, len(x))))
            points = np.vstack([best, points])
            best = points[self.order(state, points)[0]]
        return best

    def _roundings(self, state: State, x: Floats) -> Floats:
        """Mesh points around ``x``, best first; the closest may violate an active constraint."""
        jitter = state.rng.uniform(-1, 1, (_ROUNDINGS, len(x))) * state.mesh.size
        inside = (x > state.space.lower) & (x < state.space.upper)
        points = state.project(np.vstack([x, x + jitter * inside]))
        return points[self.order(state, points)]


def _first_sample(incumbents: Floats, count: int, rng: np.random.Generator) -> Floats:
    """The incumbents, a Latin hypercube, and as many points at all distances from the first."""
    half, n = max(count // 2, 1), incumbents.shape[1]
    strata = rng.random((half, n)).argsort(axis=0)
    cube = (strata + rng.random((half, n))) / half
    near = incumbents[0] + (2 * cube - 1) * _SMALLEST_SAMPLE ** rng.random((half, 1))
    return np.clip(np.vstack([incumbents, cube, near]), 0, 1)


def _add_spread(state: State, chosen: list[Floats], candidates: Floats, count: int) -> None:
    """Add the best new candidates that keep their distance, and then any new ones."""
    scaled = (candidates - state.x) / state.mesh.frame
    lead = (chosen[0] - state.x) / state.mesh.frame if chosen else scaled[0]
    gaps = np.abs(scaled - lead).max(axis=1)
    for separation in (_SEPARATION * np.abs(lead).max(), 0.0):
        for i in np.flatnonzero(gaps > separation):
            if len(chosen) == count:
                return
            if gaps[i] > separation and state.is_new(candidates[i]):
                chosen.append(candidates[i])
                gaps = np.minimum(gaps, np.abs(scaled - scaled[i]).max(axis=1))
