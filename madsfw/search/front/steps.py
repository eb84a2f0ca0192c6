"""Trust-region steps from the points of the front, each with a ``region`` of its own.

The models, the geometry, the planes of hidden constraints and the second tries are those of
``quadratic``. The region of most predicted improvement gets models, and the subproblem is solved
for several aims: past its centre, into the gaps beside it, and toward the ends. If the best of
these falls well short of another region's prediction, that one is tried too. So a gap that cannot
be filled, as in a disconnected front, soon stops drawing evaluations.
"""

import numpy as np

from madsfw.mads.steps import Step
from madsfw.mads.strategy import Proposal, State
from madsfw.search.common.constants import MIN_RADIUS
from madsfw.search.common.neighbourhood import quantified
from madsfw.search.common.task import Task, TaskStatus
from madsfw.search.front.improvement import HypervolumeImprovement
from madsfw.search.front.region import DECAY, DOUBTFUL, FrontRegion, Trial
from madsfw.search.front.subproblem import Subproblem, aims_from
from madsfw.search.quadratic.hidden_constraints import FailurePattern
from madsfw.search.quadratic.hyperparameters import HyperparameterSearch
from madsfw.search.quadratic.local_model import Ball, LocalModel
from madsfw.search.quadratic.opening import Opening

#: The most regions that get models for one step.
_MOST_REGIONS = 3
#: The chance that a member is drawn whatever its prediction, which new data may have outdated; and
#: the least radius that it then has.
_REVISIT, _REVISIT_RADIUS = 0.1, 0.3
#: The models take a step for infeasible beyond this share of a constraint's variation.
_INFEASIBLE = 1e-3
#: The steps that a point with new labels gets, although they add nothing.
_GRACE = 4


class FrontSteps(Task):
    def __init__(self, state: State) -> None:
        super().__init__()
        #: What a region is like that no step has led to.
        self._first = FrontRegion(state, state.centre)
        self._opening = Opening(state, self._first)
        self._regions: dict[int, FrontRegion] = {}
        self._trials: dict[bytes | None, Trial] = {}
        self._hyperparameters, self._failures = HyperparameterSearch(), FailurePattern(True)
        self._failed: Trial | None = None
        #: The labels that have had their grace.
        self._labels: set[bytes] = set()
        #: The rows that have been taken in, and the front as it was then.
        self._seen, self._members = 0, np.empty(0, dtype=np.intp)

    def propose(self, state: State, count: int) -> Proposal | None:
        if points := self._opening.points(state, count):
            return Proposal(points, Step.GEOMETRY, projected=True)
        improvement = HypervolumeImprovement(state.history)
        self._take_in(state, improvement)
        found = self._retry(state) or self._best_step(state, improvement, count)
        self.status = TaskStatus.STALLED if found is None else TaskStatus.RUNNING
        if not isinstance(found, Trial):
            return found
        self._trials[found.x.tobytes()] = found
        return Proposal(found.x, Step.TRUST_REGION, projected=True)

    def _take_in(self, state: State, improvement: HypervolumeImprovement) -> None:
        """Any call may give a centre, whoever proposed it. Of earlier data, members are drawn."""
        history = state.history
        front = improvement.scaled(history.F[self._members])
        for row in range(self._seen, len(history)):
            if history.asked[row] is not None:
                added = improvement.of(history.F[row], front) if history.ok[row] else 0.0
                self._note(state, row, improvement, added)
                if added and not history.h[row]:
                    front = np.vstack([front, improvement.scaled(history.F[row])])
        self._seen, self._members = len(history), improvement.rows
        self._trials = {key: trial for key, trial in self._trials.items() if key in state.pending}
        for trial in self._trials.values():
            improvement.count_on(trial.predicted[history.outputs.F])

    def _note(self, state: State, row: int, scale: HypervolumeImprovement, added: float) -> None:
        history, space = state.history, state.space
        trial = self._trials.pop(history.asked[row], None)
        usable = np.isfinite(history.h[row]) or row in history.hard_violation
        usable = usable and bool(quantified(history.F[row], history.outputs))
        if trial is not None and self._failures.worth_retrying(trial.x, not usable):
            self._failed = trial
        elif trial is not None and (parent := self._regions.get(trial.centre)) is not None:
            region = parent.after(history, trial, row if usable else None, scale, added)
        elif usable:
            region = self._first.at(row, added * (DOUBTFUL**2 if history.h[row] else 1))
        if not usable:
            return
        labels = history.X[row, space.unordered].tobytes()
        if space.any_unordered and labels not in self._labels:
            self._labels.add(labels)
            region.grace = _GRACE
        if region.predicted > 0 or region.grace or row == history.best:
            self._regions[row] = region

    def _retry(self, state: State) -> Trial | None:
        trial, self._failed = self._failed, None
        if trial is None:
            return None
        x = self._failures.beside(state, trial.x, state.history.X[trial.centre])
        return None if x is None else trial._replace(x=x)

    def _best_step(
        self, state: State, improvement: HypervolumeImprovement, count: int
    ) -> Trial | Proposal | None:
        best: Trial | None = None
        regions = self._ranked(state, improvement)
        for region, following in zip(regions[:_MOST_REGIONS], [*regions[1:], None], strict=False):
            found = self._step(state, improvement, region, count)
            if isinstance(found, Proposal):
                return found
            region.predicted = 0.0 if found is None else found.improvement
            if found is not None and (best is None or found.improvement > best.improvement):
                best = found
            if best is not None and 2 * best.improvement >= (following or region).predicted:
                break
        return best

    def _ranked(self, state: State, improvement: HypervolumeImprovement) -> list[FrontRegion]:
        """The regions to try, in order."""
        history, members = state.history, set(improvement.rows.tolist())
        if not members:
            assert history.best is not None
            return [self._region(state, history.best)]
        self._regions = {
            row: region
            for row, region in self._regions.items()
            if row in members or region.grace or (history.h[row] > 0 and region.predicted > 0)
        }
        hopeful = (each for each in self._regions.values() if each.predicted > 0 or each.grace)
        ranked = sorted(hopeful, key=lambda region: (not region.grace, -region.predicted))
        if ranked and state.rng.random() >= _REVISIT:
            return ranked
        drawn = self._region(state, int(state.rng.choice(improvement.rows)))
        # A small region on a lattice holds no other point.
        least = self._first.radius if state.space.all_granular else _REVISIT_RADIUS
        drawn.radius = max(drawn.radius, least)
        return [drawn, *(region for region in ranked if region is not drawn)]

    def _region(self, state: State, row: int) -> FrontRegion:
        if row not in self._regions:
            self._regions[row] = self._first.at(row, 0.0)
        return self._regions[row]

    def _step(
        self, state: State, improvement: HypervolumeImprovement, region: FrontRegion, count: int
    ) -> Trial | Proposal | None:
        if region.radius < MIN_RADIUS:
            region.grace = 0
            return None
        local = LocalModel(state, region, self._hyperparameters, self._failures)
        ball, near = Ball(state, local, region.radius), local.near
        suspect, region.check_geometry = region.check_geometry and not ball.fully_linear, False
        if (ball.badly_poised or suspect) and (points := ball.geometry_points(count)):
            return Proposal(points, Step.GEOMETRY, projected=True)
        if local.models is None:
            return None
        problem, k = Subproblem(state, local, ball, improvement), len(improvement.unit)
        graced, region.grace = region.grace > 0, max(region.grace - 1, 0)
        aims = aims_from(improvement, improvement.scaled(near.values[:k]), state.rng)
        steps = [problem.rough(aim) for aim in aims]
        gains = np.array([improvement.of(local.models.quadratics(step)[:k]) for step in steps])
        # The second solution may spoil the best aim's step, so the runner-up stands by.
        for i in np.argsort(-gains, kind="stable")[:2]:
            x, predicted = problem.refined(aims[i], steps[i], region.error_constants)
            worth, length = improvement.of(predicted[:k]), float(near.metric.length(near.step(x)))
            if (state.history.excess(predicted) > _INFEASIBLE * problem.variations[k:]).any():
                worth *= DOUBTFUL**2
            # Another centre's mesh may have led to the same point, but for rounding.
            apart = np.abs(near.all_steps - near.step(x)).max(axis=1).min() > MIN_RADIUS
            if (worth > 0 or graced) and apart and state.is_new(x):
                metric = local.adapted_metric(state)
                return Trial(x, region.centre, length, predicted, max(worth, graced), metric)
        region.radius, region.check_geometry = DECAY * region.radius, True
        return None
