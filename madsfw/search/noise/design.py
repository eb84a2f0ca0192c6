"""Where to evaluate, so that the regression learns most about the place of the minimum.

1. x* minimises the objective's mean, with each inequality's mean 2 standard errors inside. With
   its multipliers λ, the Lagrangian is L = f + Σ λ_j c_j.
2. The *posterior minimisers* x_k are those of the mean with slopes drawn from the posterior, and
   the most promising other discrete values. D_k = L(x_k) − L(x*) has the mean μ_k and the deviation
   s_k, and the expected loss from preferring x* is s_k ψ(μ_k / s_k), with ψ(t) = φ(t) − t Φ(−t).
3. An evaluation at c lowers s_k² by cov(D_k, y(c))² / var y(c), and so that loss by this times
   φ(μ_k / s_k) / 2s_k. It also lowers each constraint's margin, which costs 2 λ_j s_j. The
   candidate with the greatest sum is taken, the covariances are conditioned on it, and so on.

x* itself is always evaluated, since only an evaluated point can be the answer. A candidate may be
a known point, which is then repeated.

This linearises the knowledge gradient of Frazier, Powell and Dayanik, *The knowledge-gradient
policy for correlated normal beliefs*, 2009.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from madsfw.base.arrays import Floats
from madsfw.mads.posterior import Estimate
from madsfw.mads.strategy import State
from madsfw.search.common.constants import CORRECTIONS, MOST_MULTIPLIER, TINY
from madsfw.search.common.known import minimise_within
from madsfw.search.common.merit import exact_penalties
from madsfw.search.common.program import Quadratics, Solution
from madsfw.search.exploration import candidates
from madsfw.search.noise.surface import MOST_POINTS, Surface

#: A little more than the answer needs, since the next data will move the boundary.
_MARGIN = 2.0
#: The radius of a step on the means, in the surface's units times √n.
_RADIUS = 0.6
#: The slopes are differences over this many units.
_DIFFERENCE = 0.25
#: The posterior minimisers that are drawn, and the candidates among which each point is chosen.
_MINIMISERS, _CANDIDATES = 14, 100
#: Candidates lie between these many units from x*. Under strong noise the far ones teach most.
_SPREADS = (0.15, 4.0)
#: The weight of the reported value's error, beside the loss from a wrong place.
_VALUE_WEIGHT = 0.03
#: The run has settled when the expected loss and each standard error are these shares of the noise.
_SETTLED_LOSS, _SETTLED_ERROR = 0.05, 0.2


class Design:
    def __init__(self, state: State, surface: Surface, estimate: Estimate) -> None:
        self._state, self._surface = state, surface
        modelled = list(surface.processes)
        self._equality = state.history.outputs.is_equality[modelled]
        self._errors = estimate.errors[modelled]
        self._margins = _MARGIN * self._errors * ~self._equality
        self._margins[0] = 0
        #: x*, and |λ| with a 1 for the objective.
        self.x, self._multipliers = self._minimiser(state.history.X[estimate.row])
        self._minimisers, loss = self._drawn_minimisers()
        noise = surface.noise[modelled] * self._multipliers
        self.settled = bool(
            loss <= _SETTLED_LOSS * np.linalg.norm(noise)
            and (self._errors * self._multipliers <= _SETTLED_ERROR * noise).all()
        )

    def points(self, count: int) -> list[Floats]:
        """x*, and others up to that count."""
        surface, others = self._surface, np.vstack([self._minimisers, self._other_discrete()])
        points = np.vstack([self.x, others, self._candidates()])
        usable = surface.is_safe(points)
        usable &= surface.heights(surface.means(points)) < surface.ceiling
        means, covariances, noises = self._posterior(points)
        k = slice(1, len(others) + 1)
        gaps = self._merit(means)[k] - self._merit(means)[0]
        costs = self._multipliers * _MARGIN
        costs[0] = _VALUE_WEIGHT
        chosen: list[Floats] = []
        # Among labels alone, a model may be sure of a combination that it has never seen.
        untried = [i for i, x in enumerate(others, 1) if self._state.is_new(x) and usable[i]]
        pick, second = 0, untried[:1] * self._state.space.all_granular
        while len(chosen) < count:
            chosen.append(points[pick])
            deviations = np.sqrt(covariances[:, pick, pick] + noises[:, pick])
            spread = covariances[:, pick] / deviations[:, None]
            covariances = covariances - spread[:, :, None] * spread[:, None, :]
            variances = np.maximum(covariances.diagonal(axis1=1, axis2=2), 0)
            differences = covariances[:, k] - covariances[:, :1]
            s = self._deviations(covariances)[k]
            weights = _density(gaps / s) / s / _MINIMISERS
            gains = self._multipliers[:, None] ** 2 * (weights @ differences**2)
            gains += (costs / np.sqrt(variances[:, 0] + TINY))[:, None] * covariances[:, 0] ** 2
            worth = (gains / (variances + noises)).sum(axis=0) * usable
            pick = second.pop() if second else int(worth.argmax())
        return chosen

    def _posterior(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """By output: means, covariances, and the variances of the noise."""
        features, processes = self._surface.features(points), self._surface.processes.values()
        means, covariances = map(
            np.array, zip(*(p.posterior(features) for p in processes), strict=True)
        )
        noises = [process.noise_at(mean) for process, mean in zip(processes, means, strict=True)]
        floor = 1e-9 * np.abs(covariances).max(axis=(1, 2))[:, None] + TINY**2
        return means.T, covariances, np.array(noises) + floor

    def _deviations(self, covariances: Floats) -> Floats:
        """s, for each point against the first."""
        variances = covariances.diagonal(axis1=1, axis2=2)
        squares = variances + variances[:, :1] - 2 * covariances[:, 0]
        return np.sqrt(np.maximum(self._multipliers**2 @ squares, 0)) + TINY

    def _merit(self, Z: Floats, multipliers: Floats | None = None) -> Floats:
        excess = np.where(self._equality, np.abs(Z), np.maximum(Z + self._margins, 0))
        multipliers = self._multipliers if multipliers is None else multipliers
        penalties = exact_penalties(multipliers, self._rates)
        return Z[..., 0] + excess[..., 1:] @ penalties[1:]

    def _step(self, x: Floats, models: Quadratics, radius: float, held: bool) -> Solution:
        space, unit = self._state.space, self._surface.unit
        fixed = space.unordered | space.absent(x) | (space.granular & held)
        room = np.where(space.periodic, [[-np.inf], [np.inf]], [space.lower - x, space.upper - x])
        lower, upper = np.where(fixed, 0, room / unit)
        program = replace(models, values=models.values + self._margins)
        region = (lower, upper), radius * np.sqrt(len(x)), np.eye(len(x))
        return minimise_within(self._state, x, unit, program, self._equality, *region)

    def _minimiser(self, x: Floats) -> tuple[Floats, Floats]:
        """A few trust-region steps on the means. Granular variables move in every other one."""
        state, surface, radius = self._state, self._surface, _RADIUS
        models = surface.taylor(x)
        variations = models.variation(1.0) + TINY
        self._rates = (variations[0] if variations[0] > 2 * TINY else 1) / variations
        for turn in range(CORRECTIONS):
            solution = self._step(x, models, radius, held=turn % 2 == 1)
            multipliers = np.abs(solution.multipliers)
            y = state.project(x + solution.step * surface.unit)
            there = surface.taylor(y)
            merits = self._merit(np.array([models.values, there.values]), multipliers)
            if merits[1] < merits[0] and surface.is_safe(y[None])[0]:
                x, models = y, there
            radius /= 2
        multipliers = np.minimum(multipliers, MOST_MULTIPLIER * self._rates)
        multipliers[0] = 1
        self._models = models
        return x, multipliers

    def _drawn_minimisers(self) -> tuple[Floats, float]:
        """Those near x*, and the mean of what they gain on it under their own draws."""
        state, unit, models = self._state, self._surface.unit, self._models
        n, moves = len(self.x), np.diag(_DIFFERENCE * unit * ~state.space.unordered)
        covariances = self._posterior(self.x + np.vstack([moves, -moves]))[1]
        contrast = np.hstack([np.eye(n), -np.eye(n)]) / (2 * _DIFFERENCE)
        variances, axes = np.linalg.eigh(contrast @ covariances @ contrast.T)
        roots = axes * np.sqrt(np.maximum(variances, 0))[:, None, :]
        minimisers, loss = [], 0.0
        for _ in range(_MINIMISERS):
            draw = (roots @ state.rng.standard_normal((len(roots), n, 1)))[..., 0]
            drawn = replace(models, gradients=models.gradients + draw)
            step = self._step(self.x, drawn, _RADIUS, held=False).step
            minimisers.append(state.project(self.x + step * unit))
            taken = state.space.offsets(minimisers[-1], self.x) / unit
            loss += max(float(self._merit(drawn.values) - self._merit(drawn(taken))), 0)
        return np.array(minimisers), loss / _MINIMISERS

    def _other_discrete(self) -> Floats:
        """No slope leads to these: of jumps and known points, those of most expected gain."""
        state, surface, rng = self._state, self._surface, self._state.rng
        if not state.space.any_granular:
            return np.empty((0, len(self.x)))
        known = state.history.X[rng.permutation(surface.rows)[:_CANDIDATES]]
        jumps = self.x + candidates.jumps(rng, len(self.x), _CANDIDATES) * surface.unit
        parents = rng.choice(known, _CANDIDATES)
        jumps = state.project(candidates.with_labels(rng, state.space, jumps, parents))
        points = np.vstack([self.x, np.unique(np.vstack([known, jumps]), axis=0)])
        means, covariances, _ = self._posterior(points)
        s = self._deviations(covariances)
        t = (self._merit(means) - self._merit(means[0])) / s
        gains = s * (_density(t) - t * ndtr(-t)) * surface.is_safe(points)
        return points[1 + np.argsort(-gains[1:])[:_MINIMISERS]]

    def _candidates(self) -> Floats:
        state, surface, rng = self._state, self._surface, self._state.rng
        X, space = state.history.X[surface.rows], state.space
        if len(X) >= MOST_POINTS:
            return X[rng.choice(len(X), _CANDIDATES)]
        # Half follow the shape of the data, which lie along any valley.
        spreads = np.exp(rng.uniform(np.log(_SPREADS[0]), np.log(_SPREADS[1]), (_CANDIDATES, 1)))
        moves = rng.standard_normal((_CANDIDATES, len(self.x))) * surface.unit
        pairs = space.offsets(X, self.x)[rng.integers(len(X), size=(2, _CANDIDATES // 2))]
        moves[::2] = pairs[0] - pairs[1] + moves[::2] / 10
        moves = moves * spreads * ~space.unordered
        return state.project(self.x + moves)


def _density(t: Floats) -> Floats:
    return np.exp(-np.square(np.clip(t, -30, 30)) / 2) / np.sqrt(2 * np.pi)
