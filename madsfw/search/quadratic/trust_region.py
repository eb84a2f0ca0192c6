"""A trust-region search on quadratic models of the objective and the constraints."""

from dataclasses import replace

from madsfw.base.arrays import Floats, Indices
from madsfw.base.threads import single_thread
from madsfw.mads.steps import Step
from madsfw.mads.strategy import Proposal, Search, State
from madsfw.registry import register
from madsfw.search.common.gains import negligible_gain, notable_gain
from madsfw.search.common.neighbourhood import measured
from madsfw.search.common.scales import FINE_MESH, MIN_RADIUS
from madsfw.search.quadratic.boundary import FailurePattern
from madsfw.search.quadratic.descent import Descent
from madsfw.search.quadratic.step import Trial
from madsfw.search.quadratic.survey import Survey, View
from madsfw.search.quadratic.taylor import RoughnessPool

#: With idle workers, the step is also solved for these multiples of the radius.
_OTHER_RADII = (2.5, 0.4)
#: While a step is under way, another is solved only after this many new results.
_NEWS_PER_STEP = 2
_FAST_REFINEMENT = 3


@register("search", "trust_region")
class TrustRegionSearch(Search):
    """Quadratic models in a trust region of their own, which learn where the blackbox fails."""

    poll = "ortho_np1"
    mesh_refinement = FINE_MESH
    speculate = False

    def __init__(self, model_failures: bool = True) -> None:
        self._failures = FailurePattern(bool(model_failures))
        self._restarts = -1
        self._survey: Survey | None = None

    def _begin(self, state: State) -> None:
        self._restarts = state.restarts
        self._descent = Descent(state)
        self._pool = RoughnessPool()
        self._survey = None
        self._seen = self._stepped_at = len(state.history)
        #: Trials under way, each with whether its geometry was sound.
        self._trials: list[tuple[Trial, bool]] = []
        self._retry: tuple[Trial, bool] | None = None
        #: The incumbent when the search last had nothing to try, while that lasts.
        self._paused_at: int | None = None

    def rounds(self, state: State) -> int:
        return 30 * (state.space.n + 1)

    def refinement_levels(self, state: State) -> int:
        # The descent has been through the small scales already, so the poll only checks them.
        converged = self._restarts >= 0 and self._descent.radius < MIN_RADIUS
        return _FAST_REFINEMENT if converged else 1

    def rank(self, state: State, points: Floats) -> Indices | None:
        if self._survey is None or self._survey.models is None:
            return None
        Z = self._survey.models.quadratics(self._survey.near.step(points))
        return state.order_by_prediction(Z[:, 0], state.history.excess(Z))

    def propose(self, state: State, count: int) -> Proposal | None:
        if self._restarts != state.restarts:
            self._begin(state)
        descent = self._descent
        if self._paused_at is not None and not self._resume(state, self._paused_at):
            return None
        with single_thread():
            self._absorb(state)
            proposal = (
                None if descent.seems_kinked() else self._again(state) or self._next(state, count)
            )
        if proposal is None:
            self._paused_at = state.centre
        return proposal

    def _resume(self, state: State, paused_at: int) -> bool:
        """Take up what others found meanwhile; False if the descent is over all the same."""
        descent, history = self._descent, state.history
        f = history.f[paused_at]
        descent.after_break(history.f[state.centre] < f - notable_gain(history, f))
        if state.centre != paused_at:
            move = descent.metric.length(
                (state.x - history.X[descent.centre]) / descent.metric.scale
            )
            descent.centre, self._paused_at = state.centre, state.centre
            if move > 10 * MIN_RADIUS:
                descent.radius = max(descent.radius, min(0.5 * float(move), 1.0))
        self._seen = len(history)
        if descent.radius >= MIN_RADIUS:
            self._paused_at = None
        return self._paused_at is None

    def _absorb(self, state: State) -> None:
        """Learn from the trials that came back. Of several, the best speaks for all."""
        history, descent = state.history, self._descent
        valued, blocked, waiting = [], [], []
        for trial, trusted in self._trials:
            row = history.find(trial.x)
            if row is None:
                if not state.is_new(trial.x):
                    waiting.append((trial, trusted))
                continue
            Z, flags = history.Z[row], trial.merit.flags
            failed = not (history.ok[row] and measured(Z, flags))
            if self._failures.worth_retrying(trial.x, failed):
                self._retry = trial, trusted
            elif failed or (Z[flags] > history.Z[trial.centre, flags]).any():
                blocked.append(trial)
            elif trial.centre == descent.centre or trial.merit(Z) < trial.merit(
                history.Z[descent.centre]
            ):
                valued.append((float(trial.merit(Z)), row, trial, trusted))
        self._trials = waiting
        if valued:
            _, row, trial, trusted = min(valued, key=lambda entry: entry[:2])
            descent.judge(history, trial, row, trusted)
            if self._survey is not None:
                descent.metric = self._survey.adapted_metric()
        elif blocked:
            descent.block(blocked[0])
        descent.recentre(history, range(self._seen, len(history)))
        self._seen = len(history)
        if descent.stuck and self._survey is not None:
            descent.retreat(state, self._survey.near)

    def _again(self, state: State) -> Proposal | None:
        """A point beside a trial that may have failed by mere bad luck."""
        if self._retry is None:
            return None
        (trial, trusted), self._retry = self._retry, None
        x = self._failures.beside(state, trial.x, state.history.X[trial.centre])
        if x is None:
            return None
        self._trials.append((replace(trial, x=x), trusted))
        return Proposal(x, Step.TRUST_REGION, projected=True)

    def _next(self, state: State, count: int) -> Proposal | None:
        descent = self._descent
        survey = self._survey = Survey(state, descent, self._pool, self._failures)
        negligible = negligible_gain(state.history, descent.centre, descent.first_f)
        while descent.radius >= MIN_RADIUS:
            view = survey.within(state, descent.radius)
            if self._trials and len(state.history) < self._stepped_at + _NEWS_PER_STEP:
                return Proposal(
                    view.companions(self._trials[-1][0].x, count), Step.GEOMETRY, projected=True
                )
            check, descent.suspicious = descent.suspicious and count == 1, False
            if (view.blind or (check and not view.trusted)) and len(probes := view.probes(count)):
                return Proposal(probes, Step.GEOMETRY, projected=True)
            trial = view.trial(negligible)
            if trial is not None:
                return self._batch(state, survey, trial, view, count, negligible)
            if view.error > negligible and not view.trusted and len(probes := view.probes(count)):
                return Proposal(probes, Step.GEOMETRY, projected=True)
            if view.error < negligible and not view.fenced and state.history.h[descent.centre] == 0:
                descent.radius = 0.0
            descent.radius *= 0.5 if view.fenced else 0.1
        return self._next(state, count) if descent.retreat(state, survey.near) else None

    def _batch(
        self, state: State, survey: Survey, trial: Trial, view: View, count: int, negligible: float
    ) -> Proposal:
        """The trial and, for idle workers, longer and shorter ones and points around it."""
        trials = [trial]
        for factor in _OTHER_RADII[: max(count - 2, 0)]:
            other = survey.within(state, factor * trial.length).trial(negligible, trial.merit)
            if other is not None and abs(other.length / trial.length - 1) > 0.2:
                trials.append(other)
        self._trials += [(each, view.trusted) for each in trials]
        self._stepped_at = len(state.history)
        points = [each.x for each in trials]
        if count > len(points):
            points.extend(view.companions(trial.x, count - len(points)))
        return Proposal(points, Step.TRUST_REGION, projected=True)
