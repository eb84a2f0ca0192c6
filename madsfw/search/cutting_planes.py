"""A bundle search for functions with kinks, such as the largest of several smooth ones."""

import numpy as np

from madsfw.mads.checks import Floats
from madsfw.mads.strategy import Proposal, Search, State
from madsfw.registry import register
from madsfw.search.local.merit import negligible_gain
from madsfw.search.local.program import Quadratics, minimise
from madsfw.search.local.tune import P
from madsfw.surrogates.threads import single_thread

LOG = P("log", 0)


@register("search", "cutting_planes")
class CuttingPlaneSearch(Search):
    """For kinks: minimises the largest of tangent planes measured by finite differences."""

    poll = "ortho_np1"
    mesh_refinement = 1e-10
    speculate = False

    def __init__(self) -> None:
        self._epoch = -1
        self._noisy = False

    def rounds(self, state: State) -> int:
        return 30 * (state.space.n + 1)

    def _begin(self, state):
        history = state.history
        self._centre = state.centre
        self._scale = state.mesh.scale * np.where(state.space.bounded, 1, 5)
        rows = history.nearest(self._centre, self._scale, 2 * state.space.n + 2)
        steps = (history.X[rows] - state.x) / self._scale
        lengths = np.linalg.norm(steps, axis=1)
        self._radius = float(np.clip(P("br0", 3) * lengths.max(), 1e-4, 1))
        self._slope = np.abs(history.Z[rows[1:]] - history.Z[self._centre]).max(axis=0, initial=0) / (lengths.max() + 1e-300)
        self._cuts = []
        self._trial = None
        self._active = True
        self._nulls = 0
        self._bend = 0.0
        self._metric = np.eye(state.space.n)
        self._measure(state, self._centre, self._radius)

    def _measure(self, state, row, length):
        space, x = state.space, state.history.X[row]
        h = np.maximum(max(1e-5 * length, 1e-9) * self._scale, np.maximum(state.mesh.size, 1e-11 * np.abs(x)))
        h = np.where(x + h > space.upper, -h, h)
        self._axes = np.flatnonzero(~space.granular)
        self._probes = state.mesh.project(x + np.diag(h)[self._axes], x)
        self._base, self._backs = row, 0

    def propose(self, state: State, count: int) -> Proposal | None:
        if self._epoch != state.restarted_at:
            self._epoch, self._active, self._rested = state.restarted_at, False, None
        if self._noisy or state.space.granular.all():
            return None
        history = state.history
        if not self._active:
            if self._rested is not None and np.linalg.norm((state.x - history.X[self._rested]) / self._scale) < P("wake", 1e-3):
                return None
            if self._rested is None and not self._kinked(state):
                return None
            self._begin(state)
        with single_thread():
            points = self._next(state, count)
        if points is None:
            self._active, self._rested = False, state.centre
            return None
        return Proposal(points, "cutting planes", projected=True) if len(points) else None

    def _kinked(self, state):
        return True

    def _merit(self, history, Z):
        return Z[0] + np.maximum(history.excess(Z[1:]), 0) @ self._weights

    def _next(self, state, count):
        history = state.history
        if self._trial is not None:
            x, gain, length = self._trial
            row = history.find(x)
            if row is None:
                return [x] if state.is_new(x) else []
            self._trial = None
            ratio = (self._merit(history, history.Z[self._centre]) - self._merit(history, history.Z[row])) / gain if history.ok[row] else -np.inf
            if LOG: print(len(history), "  cut ratio %.2f r %.2g len %.2g gain %.2g f %.9g h %.2g cuts %d" % (ratio, self._radius, length, gain, history.f[row], history.h[row], len(self._cuts)))
            if ratio > 0.01:
                self._centre, self._nulls = row, 0
                if ratio > P("bgood", 0.5):
                    self._radius = max(self._radius * 0.5, 2 * length)
                else:
                    self._radius = min(self._radius, 3 * length)
                if ratio < P("bskip", 0.7):
                    self._measure(state, row, length)
            elif ratio < -P("bback", 5) and (self._backs < P("bbacks", 1) or ratio == -np.inf):
                self._radius = 0.4 * length
                self._backs += 1
                self._nulls += 0.3
            else:
                self._nulls += 1
                self._radius = P("bshr", 0.8) * min(self._radius, 3 * length)
                self._measure(state, row, length)
        if self._probes is not None:
            rows = [history.find(x) for x in self._probes]
            done = [k for k, row in enumerate(rows) if row is not None and history.ok[row]]
            moves = (self._probes - history.X[self._base]).sum(axis=1) / self._scale[self._axes]
            slopes = (history.Z[[rows[k] for k in done]] - history.Z[self._base]) / (moves[done, None] + 1e-300)
            if not self._cuts and len(done) >= min(2, len(rows)) and (np.abs(slopes[:, 0]).max() > 1e3 * self._slope[0] or (len(done) >= min(4, len(rows)) and not slopes.any())):
                self._noisy = True
                return None
            if None in rows:
                return [x for x in self._probes if state.is_new(x)][:count]
            self._probes = None
            if len(done) < len(rows):
                return None
            G = np.zeros((1 + history.m, state.space.n))
            G[:, self._axes] = slopes.T
            self._cuts = [*self._cuts[-int(P("bkeep", 3) * (state.space.n + 1)):], (self._base, G)]
        if self._nulls > 2 * state.space.n + 4 or self._radius < 1e-8:
            return None
        return self._step(state)

    def _step(self, state):
        history, space, n, radius = state.history, state.space, state.space.n, self._radius
        x, z = history.X[self._centre], history.Z[self._centre]
        rows = [row for row, _ in self._cuts]
        G = np.array([g for _, g in self._cuts])
        back = (x - history.X[rows]) / self._scale
        errors = z - history.Z[rows] - np.einsum("kjn,kn->kj", G, back)
        squares = (back**2).sum(axis=1)
        # planes that overshoot reveal concavity
        X = history.X[rows] / self._scale
        D = X[None] - X[:, None]
        over = history.Z[rows][:, None] + np.einsum("kjn,kln->klj", G, D) - history.Z[rows][None]
        bend = np.max(over / ((D**2).sum(axis=2)[:, :, None] + 1e-14), axis=(0, 1)).clip(0)
        errors = np.maximum(np.abs(errors), P("bend2", 0.5) * bend * squares[:, None])
        closest = np.argmin(squares)
        errors[closest] = np.minimum(errors[closest], errors[closest]) 
        errors -= errors.min(axis=0)
        size = np.linalg.norm(G[:, 0], axis=1).max() or 1.0
        m, split = history.m, history.m - history.equalities
        use = np.argsort(squares)[: n + 1]
        owners = np.concatenate([np.zeros(len(rows), int), np.tile(np.arange(1, split + 1), len(use)), np.arange(split + 1, m + 1)])
        cuts = np.concatenate([np.arange(len(rows)), np.repeat(use, split), np.full(m - split, closest)])
        slopes = G[cuts, owners]
        equality = owners > split
        values = np.where(owners == 0, 0, z[owners]) - np.where(equality, 0, errors[cuts, owners])
        margin = np.abs(slopes) @ (state.mesh.size * ~space.granular / self._scale + 1e-13) + 1e-6 * radius * np.linalg.norm(slopes, axis=1)
        values += np.where((owners > 0) & ~equality, margin, 0)
        gradients = np.zeros((len(owners) + 1, n + 1))
        gradients[0, n] = size
        gradients[1:, :n] = slopes
        gradients[1:, n] = np.where(owners == 0, -size, 0)
        metric = np.zeros((n + 1, n + 1))
        metric[:n, :n] = self._metric
        lower = np.append(np.where(space.granular, 0, (space.lower - x) / self._scale), -2 * radius)
        upper = np.append(np.where(space.granular, 0, (space.upper - x) / self._scale), 2 * radius)
        program = Quadratics(np.append(0, values), gradients, np.zeros((0, n + 1, n + 1)))
        solution = minimise(program, np.append(False, equality), (lower, upper), radius, metric)
        step = solution.step[:n] * 0.999
        prices = size / (np.linalg.norm(G[closest, 1:], axis=1) + 1e-100)
        self._weights = 1.5 * np.bincount(owners, np.abs(solution.multipliers[1:]), m + 1)[1:] + 0.1 * prices
        predicted = np.full(m + 1, -np.inf)
        np.maximum.at(predicted, owners, values + slopes @ step)
        predicted[0] += z[0]
        gain = self._merit(history, z) - self._merit(history, predicted)
        point = state.mesh.project(x + step * self._scale, x)
        if gain < 10 * negligible_gain(history, self._centre, z[0] + size) or not state.is_new(point):
            stale = squares > P("bstale", 1e-2) * squares.max()
            if squares.max() < 1e-10:
                return None
            self._cuts = [cut for cut, old in zip(self._cuts, stale) if not old]
            if not self._cuts:
                self._measure(state, self._centre, radius)
                return self._next(state, 1)
            return self._step(state)
        self._trial = point, gain, float(np.linalg.norm(step))
        return [point]
