"""A bundle search for functions with kinks, such as the largest of several smooth ones."""

import numpy as np

from madsfw.mads.checks import Floats
from madsfw.mads.history import HUGE
from madsfw.mads.strategy import Proposal, Search, State
from madsfw.registry import register
from madsfw.search.local.bundle import Bundle, BundleStep
from madsfw.search.local.kink import KinkTest
from madsfw.search.local.merit import negligible_gain
from madsfw.search.local.metric import FINE_MESH, MIN_RADIUS, variable_scale
from madsfw.search.local.tune import P
from madsfw.surrogates.threads import single_thread

LOG = P("log", 0)


@register("search", "cutting_planes")
class CuttingPlaneSearch(Search):
    """At a kink, minimises the largest of tangent planes measured by finite differences.

    It tests for a kink first, and retires for good if noise or rounding spoils the differences.
    """

    poll = "ortho_np1"
    mesh_refinement = FINE_MESH
    speculate = False

    def __init__(self) -> None:
        self._noisy = False
        self._restarts = 0
        #: The points whose values the next decision needs.
        self._wanted: Floats | None = None
        self._stage = self._begin
        self._tested: tuple[int, float] | None = None

    def rounds(self, state: State) -> int:
        return 30 * (state.space.n + 1)

    def propose(self, state: State, count: int) -> Proposal | None:
        if self._noisy or state.space.granular.all():
            return None
        if self._restarts != state.restarts:
            self._restarts, self._wanted, self._stage = state.restarts, None, self._begin
        while True:
            rows = [] if self._wanted is None else [state.history.find(x) for x in self._wanted]
            if None in rows:
                new = [x for x in self._wanted if state.is_new(x)]
                return Proposal(new[:count], "cutting planes", projected=True) if new else None
            with single_thread():
                self._wanted = self._stage(state, rows)
            if self._wanted is None:
                self._stage = self._begin
                return None

    def _begin(self, state: State, rows: list[int]) -> Floats | None:
        history = state.history
        self._centre, self._scale = state.centre, variable_scale(state)
        close = history.nearest(self._centre, self._scale, 2 * state.space.n + 2)
        reach = float(np.linalg.norm((history.X[close[-1]] - state.x) / self._scale))
        if self._tested is not None:
            row, last_reach = self._tested
            moved = np.linalg.norm((state.x - history.X[row]) / self._scale)
            if moved < max(P("wake", 1e-3), P("wake3", 0.0) * last_reach) and reach > 0.1 * last_reach:
                return None
        if reach < P("bmin", 1e-6):
            return None
        self._tested = self._centre, reach
        self._radius = float(np.clip(P("br0", 3) * reach, 1e-4, 1))
        self._test = KinkTest(state, self._scale, min(P("kreach", 1.0) * reach, 1))
        self._slopes = np.ptp(history.Z[close], axis=0) / reach
        self._stage = self._after_test
        return self._test.points

    def _after_test(self, state: State, rows: list[int]) -> Floats | None:
        history = state.history
        equality = np.arange(1 + history.m) > history.m - history.equalities
        found = self._usable(state, rows) and self._test.slope_at_kink(history.Z[rows], equality)
        if LOG: print("kink test", found)
        if not found:
            return None
        self._bundle, self._fruitless = Bundle(self._scale), 0.0
        self._first_f = history.f[self._centre]
        self._differences = self._probes(state, self._centre, self._radius)
        self._stage = self._after_first_differences
        return self._differences[:2]

    def _after_first_differences(self, state: State, rows: list[int]) -> Floats | None:
        if not self._usable(state, rows):
            return None
        slopes = np.abs(self._quotients(state, rows))
        self._noisy = bool((slopes > P("noisyk", 100) * self._slopes + 1e-300)[:, self._slopes > 0].any() or not slopes.any())
        self._stage = self._after_differences
        return None if self._noisy else self._differences

    def _probes(self, state: State, row: int, length: float) -> Floats:
        space, x = state.space, state.history.X[row]
        least = np.maximum(state.mesh.size, 1e-11 * np.abs(x))
        steps = np.maximum(max(1e-5 * length, 1e-9) * self._scale, least)
        steps = np.where(x + steps > space.upper, -steps, steps)
        self._base, self._backed_off, self._stage = row, False, self._after_differences
        return state.mesh.project(x + np.diag(steps)[~space.granular], x)

    def _quotients(self, state: State, rows: list[int]) -> Floats:
        history = state.history
        moves = ((history.X[rows] - history.X[self._base]) / self._scale).sum(axis=1, keepdims=True)
        return (history.Z[rows] - history.Z[self._base]) / np.where(moves, moves, 1)

    def _after_differences(self, state: State, rows: list[int]) -> Floats | None:
        if not self._usable(state, rows):
            return None
        gradients = np.zeros((1 + state.history.m, state.space.n))
        gradients[:, ~state.space.granular] = self._quotients(state, rows).T
        self._bundle.add(self._base, gradients)
        return self._step(state)

    def _step(self, state: State) -> Floats | None:
        negligible = 10 * negligible_gain(state.history, self._centre, self._first_f)
        while self._fruitless <= 2 * state.space.n + 4 and self._radius >= MIN_RADIUS:
            if not len(self._bundle):
                return self._probes(state, self._centre, self._radius)
            self._trial: BundleStep = self._bundle.step(state, self._centre, self._radius)
            if self._trial.gain > negligible and state.is_new(self._trial.x):
                self._stage = self._after_step
                return self._trial.x[None]
            if not self._bundle.forget_distant(state, self._centre):
                break
        self._tested = state.centre, 0.0
        return None

    def _after_step(self, state: State, rows: list[int]) -> Floats | None:
        """A value costs 1 and a gradient n, so a very good or very bad step is only resized."""
        (_, length, gain, merit), Z = self._trial, state.history.Z
        usable = self._usable(state, rows)
        ratio = (merit(Z[self._centre]) - merit(Z[rows[0]])) / gain if usable else -np.inf
        if LOG: print(len(Z), "  cut ratio %.2f r %.2g len %.2g gain %.2g f %.9g h %.2g cuts %d" % (ratio, self._radius, length, gain, Z[rows[0], 0], state.history.h[rows[0]], len(self._bundle)))
        if ratio > 0.01:
            self._centre, self._fruitless = rows[0], 0
            good = ratio > P("bgood", 0.5)
            self._radius = max(self._radius / 2, P("bgrow", 2) * length) if good else min(self._radius, 3 * length)
            if ratio > P("bskip", 0.7):
                return self._step(state)
        elif not usable or (ratio < -P("bback", 5) and not self._backed_off):
            self._radius, self._backed_off = 0.4 * length, True
            self._fruitless += 0.3
            return self._step(state)
        else:
            self._radius = P("bshr", 0.8) * min(self._radius, 3 * length)
            self._fruitless += 1
        return self._probes(state, rows[0], length)

    @staticmethod
    def _usable(state: State, rows: list[int]) -> bool:
        return bool(state.history.ok[rows].all() and (np.abs(state.history.Z[rows]) < HUGE).all())
