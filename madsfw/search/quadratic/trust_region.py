"""A derivative-free trust-region method on quadratic models of the objective and the constraints.

Each proposal goes through these steps. The modules named hold the formulas.

1. Judge the last trial: update Δ (``radius``) and the metric, and move the centre to the point of
   least merit. After four poor steps toward feasibility, go back (``restoration``).
2. If the function seems nonsmooth (``smoothness``), pause, so that other tasks and the poll get
   a turn. The descent resumes from a better point that they find.
3. If the trial failed, and failures seem scattered, try beside it (``hidden_constraints``).
4. Fit the models (``models``, ``local_model``). Take a geometry step (``geometry``) if the sample
   set is badly poised or, with one worker, if the last step was poor and the models are not fully
   linear. With many variables the first n of these need no models (``opening``).
5. Solve the subproblem (``step``), renew the penalty parameters (``penalty``), and try the step.
   Idle workers get ``variants`` of it, and points around it.
6. If no step is worth trying, this is the criticality step. Take a geometry step if the models
   are not fully linear and their error may hide a reduction. Stop if the error is negligible, the
   centre feasible and no plane near. Otherwise shrink Δ and go on with the same models.

The descent ends when Δ < 1e-8 and restoration has nothing to offer, or after 5(n + 1) geometry
steps in a row. Its frame is that of Conn,
Scheinberg and Vicente, *Introduction to Derivative-Free Optimization*, 2009, chapter 10, but we
claim none of their theorems: the guarantee of convergence is the poll's.
"""

import math
from dataclasses import replace

from numpy.typing import ArrayLike

from madsfw.base.arrays import Floats, Indices
from madsfw.mads.steps import Step
from madsfw.mads.strategy import Proposal, State
from madsfw.search.common.constants import MIN_RADIUS
from madsfw.search.common.merit import Merit
from madsfw.search.common.neighbourhood import quantified
from madsfw.search.common.reductions import negligible_reduction, significant_reduction
from madsfw.search.common.task import Task, TaskStatus
from madsfw.search.quadratic import radius
from madsfw.search.quadratic.descent import Descent, leader
from madsfw.search.quadratic.geometry import points_around
from madsfw.search.quadratic.hidden_constraints import FailurePattern
from madsfw.search.quadratic.hyperparameters import HyperparameterSearch
from madsfw.search.quadratic.local_model import Ball, LocalModel
from madsfw.search.quadratic.opening import Opening
from madsfw.search.quadratic.penalty import renewed_merit
from madsfw.search.quadratic.step import USUAL, Caution, Subproblem, Trial
from madsfw.search.quadratic.variants import one_variant, with_variants

#: So many times n + 1 geometry steps in a row show that the mesh cannot give what the models lack.
_MOST_GEOMETRY = 5


class TrustRegionTask(Task):
    """``failures`` is what the run has learnt so far about the blackbox's failures.

    Given a row to ``start`` from, it keeps to a centre of its own, and ignores the incumbent.
    """

    def __init__(self, state: State, failures: FailurePattern, start: int | None = None) -> None:
        super().__init__()
        self.follows_incumbent = start is None
        self._failures = failures
        self.region = Descent(state, leader(state) if start is None else start)
        self._opening = Opening(state, self.region)
        self._hyperparameters = HyperparameterSearch()
        self._local: LocalModel | None = None
        #: How many of its rows have been judged, and how many it had at the last step.
        self._judged = self._stepped_at = 0
        self._leader = self.region.centre
        #: Those under way.
        self._trials: list[Trial] = []
        self._geometry_steps = 0
        self._failed_trial: Trial | None = None
        #: The incumbent when the task last had nothing to try, while that lasts.
        self._paused_at: int | None = None

    def rank(self, state: State, points: Floats) -> Indices | None:
        if self._local is None or self._local.models is None:
            return None
        Z = self._local.models.quadratics(self._local.near.step(points))
        return state.order_by_prediction(Z[:, state.history.outputs.f], state.history.excess(Z))

    def propose(self, state: State, count: int) -> Proposal | None:
        if self._paused_at is not None and not (
            self.follows_incumbent and self._resume(state, self._paused_at)
        ):
            return None
        self._judge_trials(state, count + len(state.pending) > 1)
        self.status = TaskStatus.RUNNING
        if self.region.smoothness.calls_for_pause(self.region.radius):
            return self._pause(state, TaskStatus.NONSMOOTH)
        geometry_steps, self._geometry_steps = self._geometry_steps, 0
        return self._retry(state) or self._next(state, count, geometry_steps)

    def _pause(self, state: State, status: TaskStatus) -> Proposal | None:
        if status is not TaskStatus.NONSMOOTH:
            self.region.radius = min(self.region.radius, MIN_RADIUS / 2)
        elif self.region.radius < MIN_RADIUS:
            status = TaskStatus.STALLED
        if status is TaskStatus.STALLED and state.history.h[self.region.centre] > 0:
            status = TaskStatus.INFEASIBLE
        self.status, self._paused_at = status, state.centre
        return None

    def _geometry(self, state: State, points: ArrayLike, in_a_row: int) -> Proposal | None:
        self._geometry_steps = in_a_row + (not self._trials)
        if self._geometry_steps > _MOST_GEOMETRY * state.simplex:
            self._geometry_steps = 0
            return self._pause(state, TaskStatus.STALLED)
        return Proposal(points, Step.GEOMETRY, projected=True)

    def _resume(self, state: State, paused_at: int) -> bool:
        """Take up what others found meanwhile; False if the descent is over all the same."""
        descent, history = self.region, state.history
        f = history.f[paused_at]
        helped = history.f[state.centre] < f - significant_reduction(history, f)
        descent.smoothness.note_pause(descent.radius, helped)
        if state.centre != paused_at:
            move = state.space.offsets(state.x, history.X[descent.centre]) / descent.metric.scale
            distance = float(descent.metric.length(move))
            descent.move(state, state.centre)
            self._paused_at = state.centre
            # A tiny move only polishes the point, and must not reopen the region.
            if distance * radius.AFTER_NO_STEP > MIN_RADIUS:
                descent.radius = radius.after_jump(descent.radius, distance)
        if descent.radius >= MIN_RADIUS:
            self._paused_at = None
        return self._paused_at is None

    def _judge_trials(self, state: State, parallel: bool) -> None:
        """Learn from the trials that came back. Of several, the best speaks for all."""
        history, descent = state.history, self.region
        valued, blocked, waiting = [], [], []
        for trial in self._trials:
            row = history.find(trial.x)
            if row is None:
                if not state.is_new(trial.x):
                    waiting.append(trial)
                continue
            z, merit, binary = history.Z[row], trial.merit, trial.merit.is_binary
            failed = not (history.ok[row] and quantified(z, history.outputs, binary))
            if self._failures.worth_retrying(trial.x, failed):
                self._failed_trial = trial
            elif failed or (z[binary] > history.Z[trial.centre, binary]).any():
                blocked.append(trial)
            elif merit(z) < merit(history.Z[descent.centre]) or (
                trial.centre == descent.centre and not trial.is_variant
            ):
                valued.append((float(merit(z)), row, trial))
        here = (each for each in self._trials if each.centre == descent.centre)
        longest = max((each.length for each in here if history.find(each.x) is not None), default=0)
        self._trials = waiting
        if valued:
            value, row, trial = min(valued, key=lambda entry: entry[:2])
            self.progress += max(float(trial.merit(history.Z[trial.centre])) - value, 0)
            descent.note_step(history, trial, row, longest)
            if state.cutoff < math.inf:
                descent.radius = max(descent.radius, radius.LEAST_UNDER_CUTOFF)
            # The metric moves a little for each result.
            for _ in valued[:3]:
                if self._local is not None:
                    descent.metric = self._local.adapted_metric(state)
        elif blocked:
            descent.note_blocked_step(blocked[0])
        new_leader = [leader(state)] * (leader(state) != self._leader and self.follows_incumbent)
        # While the iteration waits for other workers, the incumbent lags behind the best point.
        if parallel and self.follows_incumbent and not state.restarts and history.best is not None:
            new_leader.append(history.best)
        descent.recentre(state, [*self.rows[self._judged :], *new_leader])
        self._judged, self._leader = len(self.rows), leader(state)
        if descent.stalled and self._local is not None:
            descent.restore_feasibility(state, self._local.near)

    def _retry(self, state: State) -> Proposal | None:
        """A point beside a trial that may have failed by mere bad luck."""
        if self._failed_trial is None:
            return None
        trial, self._failed_trial = self._failed_trial, None
        x = self._failures.beside(state, trial.x, state.history.X[trial.centre])
        if x is None:
            return None
        self._trials.append(replace(trial, x=x))
        return Proposal(x, Step.TRUST_REGION, projected=True)

    def _next(self, state: State, count: int, geometry_steps: int) -> Proposal | None:
        """Steps 4 to 6."""
        descent, history = self.region, state.history
        if points := self._opening.points(state, count):
            return self._geometry(state, points, geometry_steps)
        local = self._local = LocalModel(state, descent, self._hyperparameters, self._failures)
        negligible = negligible_reduction(history, descent.centre, descent.first_f)
        # On a lattice the models hardly improve, which is not worth a design that cannot win.
        improvable = state.exact is None or not state.space.all_granular

        def solve(radius: float, caution: Caution) -> Trial | None:
            ball = Ball(state, local, radius)
            return self._trial(state, local, ball, negligible, descent.merit, caution)

        alone = self._trials and count == 1
        if alone and (trial := one_variant(state, local.near, descent.radius, solve, self._trials)):
            self._trials.append(trial)
            return Proposal(trial.x, Step.TRUST_REGION, projected=True)
        # While a step is under way, a single new result is not worth another.
        stepping = any(t.centre == descent.centre and not t.is_variant for t in self._trials)
        if stepping and len(self.rows) < self._stepped_at + 2:
            around = points_around(state, local.near, self._trials[-1].x, count)
            return self._geometry(state, around, geometry_steps)
        while descent.radius >= MIN_RADIUS:
            ball = Ball(state, local, descent.radius)
            suspect = descent.check_geometry and count == 1 and improvable and not ball.fully_linear
            descent.check_geometry = False
            lacking = ball.badly_poised if improvable else ball.error == math.inf
            if (lacking or suspect) and (points := ball.geometry_points(count)):
                return self._geometry(state, points, geometry_steps)
            if trial := self._trial(state, local, ball, negligible):
                trials = with_variants(local.near, trial, solve, count)
                self._trials, self._stepped_at = self._trials + trials, len(self.rows)
                spare = (
                    points_around(state, local.near, trial.x, count - len(trials))
                    if count > len(trials)
                    else ()
                )
                return Proposal(
                    [*(each.x for each in trials), *spare], Step.TRUST_REGION, projected=True
                )
            # The step may have ended on a point that is known already, such as a geometry step's.
            descent.recentre(state, [state.centre] * self.follows_incumbent)
            if descent.centre != local.near.centre:
                return self._next(state, count, geometry_steps)
            may_hide_more = improvable and ball.error > negligible and not ball.fully_linear
            if may_hide_more and (points := ball.geometry_points(count)):
                return self._geometry(state, points, geometry_steps)
            critical = ball.error < negligible and not len(ball.planes)
            if critical and history.h[descent.centre] == 0:
                return self._pause(state, TaskStatus.CRITICAL)
            descent.radius *= radius.AFTER_NO_STEP
        if descent.restore_feasibility(state, local.near):
            return self._next(state, count, geometry_steps)
        return self._pause(state, TaskStatus.STALLED)

    def _trial(
        self,
        state: State,
        local: LocalModel,
        ball: Ball,
        negligible: float,
        merit: Merit | None = None,
        caution: Caution = USUAL,
    ) -> Trial | None:
        """The step. Unless ``merit`` is given, the descent's merit is renewed to suit it."""
        descent, near = self.region, local.near
        if local.models is None:
            return None
        problem = Subproblem(state, local, ball)
        if merit is None:
            merit = descent.merit = renewed_merit(
                near, problem.multipliers, problem.variations, descent.merit, descent.penalty_floor
            )
        return problem.trial(merit, descent.error_constants, negligible, caution)
