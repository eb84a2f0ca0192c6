"""A trust-region search on quadratic models of the objective and the constraints."""

from dataclasses import dataclass

import numpy as np

from madsfw.mads.checks import Floats, Indices
from madsfw.mads.history import HUGE
from madsfw.mads.strategy import Proposal, Search, State
from madsfw.registry import register
from madsfw.search.local.boundary import separating_planes
from madsfw.search.local.geometry import doubtful_steps
from madsfw.search.local.neighbourhood import Neighbourhood
from madsfw.search.local.program import Quadratics, minimise
from madsfw.search.local.taylor import Roughness, TaylorModels
from madsfw.search.local.tune import P
from madsfw.surrogates.threads import single_thread

LOG = P("log", 0)


@dataclass
class Trial:
    x: Floats
    centre: int
    length: float
    predicted: Floats
    gain: float
    weights: Floats
    trusted: bool
    reaches: bool
    retry: bool = False


@register("search", "trust_region")
class TrustRegionSearch(Search):
    """Quadratic models in a trust region of their own."""

    poll = "ortho_np1"
    mesh_refinement = 1e-10
    speculate = False

    def __init__(self) -> None:
        self._epoch = -1
        self._retries = [0, 0]

    def rounds(self, state: State) -> int:
        return 30 * (state.space.n + 1)

    def _reset(self, state: State) -> None:
        self._epoch = state.restarted_at
        self._centre = state.centre
        self._seen = len(state.history)
        self._radius = P("r0", 1.0)
        x = state.x
        scale = state.mesh.scale.copy()
        free = ~state.space.bounded
        size = np.abs(x)
        typical = np.where(size > 0, size, 1.0)
        if P("sc", 1) == 1:
            typical = np.where(typical < 1, np.maximum(typical, np.minimum(1, typical * P("lift", 100))), typical)
        scale[free] = P("unb", 0.5) * typical[free]
        self._scale = scale
        share = np.max(size / scale, where=state.space.bounded, initial=0)
        if share and P("small", 1.0) and not state.restarted_at:
            scale[state.space.bounded] *= np.clip(share * P("small", 1.0) * 0.5, 0.03, 1)
        self._rough = [Roughness(P("L0", 4.0), 0.0)]
        self._turn = 0
        self._trial = None
        self._weights = None
        self._errors = None
        self._check_geometry = False
        self._resting = False
        self._known_best = state.centre
        self._models = None
        self._bad_run = 0
        self._retry = None
        self._metric = self._shape = self._inverse = np.eye(len(x))
        self._least_weights = 0.0
        self._stuck = self._retreats = 0
        self._misfits = []
        self._aside = False
        self._first_f = state.history.f[state.centre]

    def _merit(self, Z, weights, equality, flags):
        excess = np.where(equality, np.abs(Z), np.maximum(Z, 0))
        return Z[..., 0] + np.minimum(excess[..., 1:], HUGE) @ np.where(flags, 1e30, weights)[1:]

    def _absorb(self, state: State) -> None:
        history = state.history
        trial = self._trial
        new = np.arange(self._seen, len(history))
        self._seen = len(history)
        if self._resting:
            if state.centre != self._known_best:
                self._known_best = state.centre
                move = np.linalg.norm((state.x - history.X[self._centre]) / self._scale)
                if move > 10 * P("rmin", 1e-8):
                    self._centre, self._resting = state.centre, False
                    self._radius = min(move, 1.0)
            return
        if not len(new):
            return
        row = None if trial is None else history.find(trial.x)
        if self._weights is None:
            return
        near = self._near
        merit = lambda rows: self._merit(history.Z[rows], self._weights, near.equality, near.flags)
        here = merit(self._centre)
        if row is not None:
            self._trial = None
            failed = not history.ok[row] or (np.abs(history.Z[row][~near.flags]) >= HUGE).any()
            if trial.retry:
                self._retries[int(failed)] += 1
            flagged = not failed and (history.Z[row][near.flags] > 0).any() and not (history.Z[self._centre][near.flags] > 0).any()
            if failed and self._retries[1] < 2 + P("rs", 1.0) * self._retries[0]:
                self._retry = trial
            elif failed or flagged:
                self._bad_run += 1
                if self._bad_run >= P("badrun", 3):
                    self._radius = P("badshrink", 0.5) * min(self._radius, max(trial.length, 0.5 * self._radius))
                    self._bad_run = 0
            else:
                self._bad_run = 0
                ratio = (here - merit(row)) / trial.gain
                self._errors = np.abs(history.Z[row] - trial.predicted) / trial.length**2
                if LOG: print("   ratio %.2f f %.8g h %.2g" % (ratio, history.f[row], history.h[row] ** 0.5), history.X[row][:4].round(3), end="")
                self._stuck = self._stuck + 1 if ratio < 0.1 and history.h[self._centre] > 0 and not trial.reaches else 0
                misfit = (np.abs(history.Z[row] - trial.predicted) * trial.weights * self._relevant).sum() / (self._size0 * trial.length / self._radius + 1e-300)
                if LOG: print("   misfit %.2g" % misfit)
                self._misfits.append((trial.length, misfit, ratio))
                if ratio < 0.1:
                    self._check_geometry = True
                    if trial.trusted:
                        self._radius = max(P("shr", 0.5) * trial.length, P("shrmin", 0.2) * self._radius)
                    else:
                        self._radius = max(P("shr2", 0.7) * trial.length, 0.5 * self._radius)
                elif ratio < P("good", 0.7):
                    self._radius = max(0.5 * self._radius, trial.length)
                else:
                    self._radius = max(0.5 * self._radius, P("grow", 2.0) * trial.length)
        new = new[history.ok[new]]
        if len(new):
            merits = merit(new)
            if merits.min() < here:
                self._centre = int(new[np.argmin(merits)])

    def _kinked(self):
        k = P("kn", 8)
        if len(self._misfits) < k:
            return False
        lengths, misfits, ratios = np.array(self._misfits[-k:]).T
        return self._radius < P("kr", 0.05) and np.median(misfits) > P("km", 0.03) and np.mean(ratios < 0.1) >= P("kf", 0.5)

    def _retreat(self, state: State) -> bool:
        """Leave an infeasible dead end for the least violated point around."""
        history, near = state.history, self._near
        if history.h[self._centre] == 0 or self._retreats >= 5 or self._models is None:
            return False
        rows = np.append(near.rows, state.centre)
        rows = rows[history.ok[rows] & (rows >= min(state.restarted_at, state.centre))]
        excess = np.maximum(history.excess(history.Z[rows, 1:]), 0)
        here = np.maximum(history.excess(history.Z[self._centre, 1:]), 0)
        spread = np.maximum(np.median(np.abs(history.Z[rows, 1:]), axis=0), 1e-300)
        h = (excess / spread).sum(axis=1)
        lower = (excess * (here > 0) / spread).sum(axis=1) < 0.3 * (here / spread).sum()
        if not lower.any():
            return False
        rows, h = rows[lower], h[lower]
        back = int(rows[np.lexsort((history.f[rows], h))[0]])
        loss = max(history.f[back] - history.f[self._centre], 0)
        least = np.append(0, np.where(here > 0, 3 * loss / spread / (here / spread).sum(), 0))
        self._least_weights = np.maximum(self._least_weights, least)
        self._radius = float(np.clip(0.5 * near.length(near.step(history.X[back])), self._radius, 1))
        self._centre, self._stuck = back, 0
        self._retreats += 1
        if LOG: print("retreat", back)
        return True

    def _reshape(self, models) -> None:
        gamma = P("gamma", 1.0)
        n = len(self._scale)
        if not gamma or len(self._near.steps) < P("mstart", 2) * n + 2:
            return
        H = models.quadratics.hessians
        w = np.where(self._relevant, self._weights, 0)[: len(H)]
        stack = (H * w[:, None, None]).reshape(-1, n)
        A = stack.T @ stack
        if not 1e-200 < A.trace() < 1e200 or np.sqrt(A.trace()) * self._radius**2 < 1e-7 * self._size0:
            return
        if P("mdiag", 0):
            values, vectors = A.diagonal(), np.eye(n)
        else:
            values, vectors = np.linalg.eigh(A)
        values = (np.sqrt(np.maximum(values / values.max(), 0)) + P("mfloor", 1e-4)) ** gamma
        values /= np.exp(np.log(values).mean())
        rate = P("mrate", 0.5) / (n ** 0.5)
        metric = (1 - rate) * self._metric + rate * (vectors * values) @ vectors.T
        shape = np.linalg.cholesky(metric)
        volume = np.exp(np.log(shape.diagonal()).mean())
        self._metric, self._shape = metric / volume**2, shape / volume
        self._inverse = np.linalg.inv(self._metric)

    def _candidates(self, near: Neighbourhood) -> list[Roughness]:
        pool = self._rough[:3]
        count, n = near.steps.shape
        if count < n + 4:
            return pool[:1]
        self._turn += 1
        length, noise = pool[(self._turn // 2) % len(pool)]
        up = self._rng.random() < 0.5
        close = float(near.length(near.steps[n]))
        if self._turn % 2:
            others = [Roughness(min(length * 3, 1e4), noise), Roughness(max(length / 3, 0.3 * close), noise)]
        elif noise:
            others = [Roughness(length, noise * 2), Roughness(length, noise / 2 if noise > 0.02 * close else 0.0)]
        else:
            others = [Roughness(length * 3, 0.3 * close), Roughness(length, 0.05 * close)]
        return list(dict.fromkeys(pool + others))

    def _fit(self, near: Neighbourhood) -> TaylorModels:
        candidates = self._candidates(near)
        models = TaylorModels(near, candidates)
        size = models.quadratics.variation(self._radius)
        self._size0 = size[0]
        weights = self._weights if self._weights is not None else 1 / (size + 1e-300)
        relevant = near.equality | (near.values > -size)
        relevant[0] = True
        self._importance = importance = np.where(relevant, weights * models.curvature, 0)
        order = np.argsort(-importance, kind="stable")
        self._rough = [candidates[i] for i in dict.fromkeys(models.choice[order].tolist())]
        self._lead, self._relevant = order[0], relevant
        self._models, self._near = models, near
        return models

    def propose(self, state: State, count: int) -> Proposal | None:
        if state.pending:
            return None
        with single_thread():
            return self._propose(state, count)

    def _propose(self, state: State, count: int) -> Proposal | None:
        if self._epoch != state.restarted_at:
            self._reset(state)
        self._rng = state.rng
        self._absorb(state)
        if self._resting:
            return None
        if self._aside:
            self._aside = False
            if state.centre != self._known_best:
                self._centre = state.centre
        elif self._kinked():
            self._misfits, self._aside, self._known_best = [], True, state.centre
            if LOG: print("kinked")
            return None
        if self._retry is not None:
            trial, self._retry = self._retry, None
            x = state.history.X[trial.centre]
            trial.x, trial.retry = state.project(x + (trial.x - x) * 0.98), True
            if state.is_new(trial.x):
                self._trial = trial
                return Proposal(trial.x, "trust region", projected=True)
        if self._stuck >= P("stuck", 4):
            self._retreat(state)
        if self._weights is not None and self._trial is None and self._stepped:
            self._reshape(self._models)
        self._stepped = False
        near = Neighbourhood(state, self._centre, self._scale, self._shape)
        n = state.space.n
        grain = state.space.granularity / self._scale
        if len(near.steps):
            models = self._fit(near)
            covariance = models.gradient_covariance(self._lead)
        else:
            models, covariance = None, np.eye(n) * 1e12
        for _ in range(12):
            radius = self._radius
            if radius < P("rmin", 1e-8):
                break
            frozen = (grain > P("frozen", 2.0) * radius) & (np.diag(covariance) < 1e6)
            box = np.where(frozen, 0, near.box[0]), np.where(frozen, 0, near.box[1])
            planes = []
            verdicts = [v for v in near.verdicts if not v[1][0]]
            if near.failed.any() and self._retries[1] >= 2 + P("rs", 1.0) * self._retries[0]:
                verdicts.append((near.all_steps, near.failed))
            for steps, bad in verdicts:
                planes += separating_planes(steps, bad, radius, state.rng)
            planes = np.array(planes).reshape(-1, n + 1)

            cov = covariance * np.outer(~frozen, ~frozen)
            noise = 0 if models is None else models.noise[self._lead]
            spread = max(radius, min(P("nr", 0.0) * noise, 1))
            probes = doubtful_steps(cov, near, box, spread, grain, self._inverse)
            doubt = np.sqrt(np.einsum("ij,ij->i", probes @ cov, probes).clip(0)) / (spread**2 + P("nd", 1.0) * noise**2)
            trusted = doubt.max() < P("kappa", 3.0)
            blind = doubt.max() > P("blind", 100.0)
            if blind or (self._check_geometry and not trusted):
                x = self._probe(state, near, models, probes, doubt, planes)
                self._check_geometry = False
                if x is not None:
                    if LOG: print(len(state.history), "geom r %.2g doubt %.2g" % (radius, doubt.max()))
                    return Proposal(x, "geometry", projected=True)
            self._check_geometry = False
            if models is None:
                self._radius *= 0.3
                continue
            trial = self._step(state, near, models, box, planes, trusted)
            if trial is not None:
                if LOG: print(len(state.history), "step r %.2g len %.2g doubt %.2g gain %.2g" % (radius, trial.length, doubt.max(), trial.gain), "L %.2g nu %.2g" % self._rough[0], len(planes), end="")
                self._trial, self._stepped = trial, True
                return Proposal(trial.x, "trust region", projected=True)
            if trusted or self._probe(state, near, models, probes, doubt, planes) is None:
                self._radius *= P("null", 0.1) if not len(planes) else 0.5
            else:
                self._check_geometry = True
        if self._retreat(state):
            return self.propose(state, count)
        self._resting, self._known_best = True, state.centre
        return None

    def _probe(self, state, near, models, probes, doubt, planes):
        worth = doubt / (doubt.max() + 1e-300)
        if len(planes):
            worth = worth * np.where((probes @ planes[:, :-1].T + planes[:, -1] > 0).any(axis=1), 0.3, 1)
        order = np.argsort(-worth, kind="stable")
        good = order[worth[order] > 0.7 * worth.max()]
        if self._weights is not None and models is not None:
            merit = self._merit(models.quadratics(probes[good]), self._weights, near.equality, near.flags)
            order = np.concatenate([good[np.argsort(merit)], order[len(good):]])
        elif P("inward", 1):
            room = np.where(probes[good] > 0, np.minimum(near.box[1], 1e9), -np.maximum(near.box[0], -1e9))
            order = np.concatenate([good[np.argsort(-(room * (probes[good] != 0)).max(axis=1), kind="stable")], order[len(good):]])
        for shrink in (1, 0.7, 0.3):
            for k in order[worth[order] > 0.2 * worth.max()]:
                x = state.project(near.point(probes[k] * shrink))
                if state.is_new(x):
                    return x
        return None

    def _step(self, state, near, models, box, planes, trusted):
        radius, m = self._radius, len(near.values)
        equality = np.concatenate([near.equality, np.zeros(len(planes), bool)])
        def solve(quadratics, margin, box):
            shifted = Quadratics(quadratics.values + margin, quadratics.gradients, quadratics.hessians)
            return minimise(shifted.with_planes(planes[:, -1], planes[:, :-1]), equality, box, radius, self._metric, firm=len(planes))
        base = models.quadratics
        first = solve(base, 0, box)
        space = state.space
        if space.any_granular:
            whole = near.step(space.snap(near.point(first.step)))
            box = np.where(space.granular, whole, box[0]), np.where(space.granular, whole, box[1])
            first = solve(base, 0, box)
        length = near.length(first.step)
        size = base.variation(radius)
        prices = (size[0] or 1.0) / (size + 1e-3 * np.abs(base.values) + 1e-100)
        weights = P("mul", 1.5) * np.abs(first.multipliers[:m]) + P("floor", 0.3) * prices
        if self._weights is not None and P("mem", 0.5):
            weights = np.maximum(weights, np.minimum(P("mem", 0.5) * self._weights, 10 * weights))
        weights = np.maximum(weights, self._least_weights)
        weights[0] = 1
        self._weights = weights
        merit = lambda Z: self._merit(Z, weights, near.equality, near.flags)
        here = merit(base.values)
        gain = here - merit(base(first.step))
        self._needs_repair = (here - base.values[0]) / (size[0] + 1e-300)
        local = models.near(first.step) if P("near", 1) else base
        slopes = np.abs(base.gradients) @ ((state.mesh.size * ~space.granular + 1e-13 * (np.abs(near.x) + near.scale)) / near.scale)
        margin = np.zeros(m) if self._errors is None else P("margin", 1.0) * self._errors * length**2
        cost = np.abs(first.multipliers[:m]) @ margin
        margin = np.minimum(margin, 0.1 * size)
        if cost > P("mcap", 0.2) * gain:
            margin *= max(P("mcap", 0.2) * gain / (cost + 1e-300), 0)
        margin = np.where(near.equality, 0, margin + slopes + P("nm", 1.0) * models.curvature * models.noise**2 * (np.abs(base.values) < size) * (state.history.h[self._centre] > 0))
        margin[0] = 0
        second = solve(local, margin, box)
        options = [(second.step, local), (first.step, base)]
        if first.feasible and not second.feasible:
            options = options[1:]
        for step, quadratics in options:
            x = state.project(near.point(step))
            step = near.step(x)
            predicted = quadratics(step)
            gain = here - merit(predicted)
            length = float(near.length(step))
            repair = state.history.h[self._centre] > 0 and second.feasible
            tiny = P("tiny", 1e-12) * (abs(base.values[0]) + 1e-3 * abs(self._first_f - base.values[0]))
            if (gain > tiny and length > P("short", 1e-3) * radius or repair) and state.is_new(x) and length > 0:
                return Trial(x, self._centre, length, predicted, max(gain, 1e-300), weights, trusted, first.feasible and self._needs_repair < 0.3)
        return None

    def rank(self, state: State, points: Floats) -> Indices | None:
        if self._models is None:
            return None
        Z = self._models.quadratics(self._near.step(points))
        return state.order_by_prediction(Z[:, 0], state.history.excess(Z[:, 1:]))

    def refinement_levels(self, state: State) -> int:
        return P("levels", 3)
