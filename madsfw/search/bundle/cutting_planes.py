"""A bundle search for functions with kinks, such as the largest of several smooth ones."""

from collections.abc import Callable

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.base.threads import single_thread
from madsfw.mads.steps import Step
from madsfw.mads.strategy import Proposal, Search, State
from madsfw.registry import register
from madsfw.search.bundle.bundle import Bundle, BundleStep
from madsfw.search.bundle.kink import find_kink, line_through, zoom
from madsfw.search.common.gains import negligible_gain, notable_gain
from madsfw.search.common.neighbourhood import measured
from madsfw.search.common.scales import FINE_MESH, MIN_RADIUS, variable_scale

#: In first steps: the move that calls for a new test, and the spacing below which none is made.
_NEW_PLACE, _LEAST_REACH = 1e-3, 1e-6
#: A difference quotient this many times the slope seen at a distance is noise.
_NOISY_SLOPE = 100
#: After this many gradients the others get a turn, in case the kinks are only ripples on a slope.
_FIRST_TURN = 10
#: A whole turn that gains this share of a notable gain ends the descent.
_CREEPING = 1e-4
_ZOOMS = 2
#: Ratios of the actual to the predicted gain, and of the loss to it.
_VERY_GOOD, _VERY_BAD = 0.7, 5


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
        #: The next decision, and the points whose values it needs. Each decision names the next.
        #: No points at all is a break, and ``None`` the end of a descent.
        self._wanted: Floats | None = None
        self._stage: Callable[[State, list[int]], Floats | None] = self._begin
        #: Where the last test or descent ended, and the spacing of the points there.
        self._tested: tuple[int, float] | None = None

    def rounds(self, state: State) -> int:
        return 30 * (state.space.n + 1)

    def propose(self, state: State, count: int) -> Proposal | None:
        if self._noisy or state.space.all_granular:
            return None
        if self._restarts != state.restarts:
            self._restarts, self._wanted, self._stage = state.restarts, None, self._begin
        while True:
            wanted = [] if self._wanted is None else list(self._wanted)
            rows = [row for x in wanted if (row := state.history.find(x)) is not None]
            if len(rows) < len(wanted):
                new = [x for x in wanted if state.is_new(x)]
                return Proposal(new[:count], Step.CUTTING_PLANES, projected=True) if new else None
            with single_thread():
                self._wanted = self._stage(state, rows)
            if self._wanted is None:
                self._stage = self._begin
            if self._wanted is None or not len(self._wanted):
                return None

    def _begin(self, state: State, rows: list[int]) -> Floats | None:
        history = state.history
        self._centre, self._scale = state.centre, variable_scale(state)
        close = history.nearest(self._centre, self._scale, 2 * state.space.n + 2)
        reach = float(np.linalg.norm((history.X[close[-1]] - state.x) / self._scale))
        if self._tested is not None:
            row, last_reach = self._tested
            moved = np.linalg.norm((state.x - history.X[row]) / self._scale)
            if moved < _NEW_PLACE and reach > 0.1 * last_reach:
                return None
        if reach < _LEAST_REACH:
            return None
        self._tested = self._centre, reach
        self._radius = float(np.clip(3 * reach, 1e-4, 1))
        self._slopes = np.ptp(history.Z[close], axis=0) / reach
        self._stage, self._zooms_left = self._after_test, _ZOOMS
        return line_through(state, self._scale, min(reach, 1))

    def _after_test(self, state: State, rows: list[int]) -> Floats | None:
        history = state.history
        usable = self._usable(state, rows)
        corner = find_kink(history.Z[rows], history.outputs.is_equality) if usable else None
        if corner is None:
            return None
        if self._zooms_left:
            self._zooms_left -= 1
            return zoom(state, history.X[rows], corner)
        self._bundle, self._fruitless = Bundle(self._scale), 0.0
        self._turn = self._gradients_left = _FIRST_TURN
        self._first_f = self._turn_f = history.f[self._centre]
        self._differences = self._probes(state, self._centre, self._radius)
        self._stage = self._after_first_differences
        return self._differences[:2]

    def _after_first_differences(self, state: State, rows: list[int]) -> Floats | None:
        if not self._usable(state, rows):
            return None
        slopes = np.abs(self._quotients(state, rows))
        self._noisy = bool(
            (slopes > _NOISY_SLOPE * self._slopes + 1e-300)[:, self._slopes > 0].any()
            or not slopes.any()
        )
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
        gradients = np.zeros((state.history.outputs.size, state.space.n))
        gradients[:, ~state.space.granular] = self._quotients(state, rows).T
        self._bundle.add(self._base, gradients)
        self._gradients_left -= 1
        if self._gradients_left > 0:
            return self._step(state)
        self._stage = self._after_break
        return np.empty((0, state.space.n))

    def _after_break(self, state: State, rows: list[int]) -> Floats | None:
        """Go on for twice as long, unless another search has done notably better meanwhile."""
        history = state.history
        f = history.f[self._centre]
        notable = notable_gain(history, f)
        if history.f[state.centre] < f - notable:
            return self._begin(state, rows)
        if abs(self._turn_f - f) < _CREEPING * notable:
            return None
        self._turn_f = f
        self._turn *= 2
        self._gradients_left = self._turn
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
        if ratio > 0.01:
            self._centre, self._fruitless = rows[0], 0
            good = ratio > 0.5
            self._radius = (
                max(self._radius / 2, 2 * length) if good else min(self._radius, 3 * length)
            )
            if ratio > _VERY_GOOD:
                return self._step(state)
        elif not usable or (ratio < -_VERY_BAD and not self._backed_off):
            self._radius, self._backed_off = 0.4 * length, True
            self._fruitless += 0.3
            return self._step(state)
        else:
            self._radius = 0.8 * min(self._radius, 3 * length)
            self._fruitless += 1
        return self._probes(state, rows[0], length)

    @staticmethod
    def _usable(state: State, rows: list[int]) -> bool:
        return bool(state.history.ok[rows].all() and measured(state.history.Z[rows]).all())
