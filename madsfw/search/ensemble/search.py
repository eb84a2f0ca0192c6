"""The paper's search: fit a surrogate, and solve a subproblem on it."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from madsfw.base.arrays import Floats, Indices
from madsfw.base.guard import Guard
from madsfw.base.threads import single_thread
from madsfw.mads.strategy import Proposal, Search, State
from madsfw.search.common.constants import PAPER_MESH
from madsfw.search.ensemble.calibration import Calibration
from madsfw.search.ensemble.formulations import (
    PLAIN,
    FormulationError,
    build_formulation,
    subproblem,
)
from madsfw.search.ensemble.settings import LEAST_POINTS, Settings
from madsfw.search.ensemble.subproblem import Local
from madsfw.search.ensemble.training import (
    region,
    rows_of_whole_domain,
    training_rows,
    whole_domain,
)
from madsfw.surrogates.base import CannotFitError, Surrogate

#: With no feasible point, the search aims inside each constraint by this share of its violation.
_OVERSHOOT = 0.1
#: In standard deviations, the width that the solver needs to move along an equality.
_EQUALITY_SLACK = 1e-5


class SurrogateSearch(Search):
    """Proposes the solution of a formulation on any surrogate, and orders the poll by its mean.

    Parameters
    ----------
    model, step
        The surrogate, and the name under which the history records its points.
    formulation, preset
        The formulation's description, and its name in case that gives none.
    settings
        The options of the search.
    """

    mesh_refinement = PAPER_MESH

    def __init__(
        self,
        model: Surrogate,
        step: str,
        formulation: Any,
        preset: str,
        settings: Settings,
    ) -> None:
        self._model, self._step, self._preset = model, step, preset
        self._formulate(formulation)
        self._settings, self._calibration = settings, Calibration()
        self._usable = False
        self._fitted_in = self._fitted_on = -1

    def propose(self, state: State, count: int) -> Proposal | None:
        with single_thread():
            if (state.iteration, len(state.history)) != (self._fitted_in, self._fitted_on):
                self._fit(state)
            if not self._usable:
                return None
            try:
                box = whole_domain(state) if self._whole else region(state, self._rows)
                lower, upper = np.where(state.space.unordered, state.x, box)
                effort = self._settings.effort
                points = self._posed(state).mesh_points(state, lower, upper, effort, count)
            except CannotFitError:
                self._usable = False
                return None
            except FormulationError as error:
                name = type(self._formulation).__name__
                Guard(f"The formulation {name} gives way to {self._preset}.").report(*error.args)
                self._formulate(None)
                return self.propose(state, count)
        self.lam *= self._settings.lam_decay
        details = self._model.standardised().details()
        return Proposal(points, self._step, details, projected=True)

    def rounds(self, state: State) -> int:
        return int(self._settings.propose)

    def rank(self, state: State, points: Floats) -> Indices | None:
        if not self._settings.order_poll:
            return None
        if state.iteration != self._fitted_in:
            self._fit(state)
        if not self._usable:
            return None
        try:
            with single_thread():
                return self._local(state, PLAIN, 0.0, 0.0).order(state, points)
        except CannotFitError:
            self._usable = False
            return None

    @property
    def _whole(self) -> bool:
        return self._settings.domain == "whole"

    def _formulate(self, spec: Any) -> None:
        self._formulation = build_formulation(spec, self._preset)
        #: The present λ. A search that contains this one may set it between proposals.
        self.lam: float = getattr(self._formulation, "lam", 0.0)

    def _fit(self, state: State) -> None:
        history = state.history
        if self._usable and self._settings.calibrate:
            self._check_last_fit(state)
        self._fitted_in, self._fitted_on = state.iteration, len(history)
        choose = rows_of_whole_domain if self._whole else training_rows
        self._rows = choose(state, self._settings.training_size)
        # In frames, a variable that the training set leaves constant still has a sensible unit.
        self._origin, self._unit = state.x.copy(), state.mesh.frame
        self._usable = len(self._rows) >= LEAST_POINTS
        if self._usable:
            points = (history.X[self._rows] - self._origin) / self._unit
            try:
                self._model.fit(points, history.inequalities(self._rows))
            except CannotFitError:
                self._usable = False

    def _check_last_fit(self, state: State) -> None:
        history = state.history
        rows = self._fitted_on + np.flatnonzero(history.ok[self._fitted_on :])
        if len(rows):
            points = (history.X[rows] - self._origin) / self._unit
            with suppress(CannotFitError):
                fit = self._model.standardised()
                self._calibration.observe(fit, points, history.inequalities(rows))

    def _posed(self, state: State) -> Local:
        """The formulation or, until it has a feasible point to improve on, a way to find one."""
        if self._model.standardised().scaling.best_value < math.inf:
            return self._local(state, self._formulation, self.lam, 0.0)
        return self._local(state, PLAIN, 0.0, _OVERSHOOT)

    def _local(self, state: State, formulation: Any, lam: float, overshoot: float) -> Local:
        fit = self._model.standardised()
        if self._settings.calibrate and formulation is not PLAIN:
            fit = self._calibration.applied(fit)
        scaling = fit.scaling
        offsets = overshoot * np.maximum(scaling.y[:, 0] - scaling.thresholds, 0)
        offsets[state.history.outputs.f] = 0.0
        offsets[len(offsets) - 2 * state.history.outputs.equalities :] = -_EQUALITY_SLACK
        return Local(
            subproblem(formulation, fit, lam, offsets),
            self._origin + self._unit * scaling.x_mean,
            self._unit * scaling.x_scale,
        )
