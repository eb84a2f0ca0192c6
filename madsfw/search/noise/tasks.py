"""The tasks of a noisy run: measuring the noise, and teaching the regression."""

from madsfw.base.arrays import Floats, Indices
from madsfw.mads.steps import Step
from madsfw.mads.strategy import Proposal, Repeat, State
from madsfw.search.common.task import Task, TaskStatus
from madsfw.search.noise.design import Design
from madsfw.search.noise.posterior import RegressionPosterior

#: In initial radii, how far a point is moved to draw deterministic noise anew.
_NUDGE = 1e-6


class Replication(Task):
    """Evaluates a point twice more, one call at a time."""

    def __init__(self, x: Floats) -> None:
        super().__init__()
        self._x = x

    def propose(self, state: State, count: int) -> Proposal | None:
        if self._x.tobytes() in state.pending:
            self.status = TaskStatus.WAITING
            return None
        self.status = TaskStatus.STALLED if len(self.rows) >= 2 else TaskStatus.RUNNING
        return Repeat(self._x, projected=True) if self.status is TaskStatus.RUNNING else None


class RegressionTask(Task):
    """Follows a ``design`` until the next fit. While that has settled, it is ``CRITICAL``.

    It has points even then, since more of them still refine the answer.
    """

    def __init__(self, posterior: RegressionPosterior) -> None:
        super().__init__()
        self._posterior = posterior
        self._planned: list[Floats] = []
        self._planned_for = -1

    def propose(self, state: State, count: int) -> Proposal | None:
        posterior = self._posterior
        assert posterior.surface is not None
        assert posterior.estimate is not None
        if self._planned_for != posterior.due or not self._planned:
            design = Design(state, posterior.surface, posterior.estimate)
            self.status = TaskStatus.CRITICAL if design.settled else TaskStatus.RUNNING
            self._planned = design.points(max(posterior.due - len(state.history), count))
            self._planned_for = posterior.due
        points, self._planned = self._planned[:count], self._planned[count:]
        if posterior.repeats.deterministic:
            nudge = _NUDGE * state.scales.step * ~state.space.granular
            moves = nudge * state.rng.standard_normal((len(points), state.space.n))
            return Proposal(state.project(points + moves), Step.REGRESSION, projected=True)
        points = [x for x in points if x.tobytes() not in state.pending]
        return Repeat(points, Step.REGRESSION, projected=True) if points else None

    def rank(self, state: State, points: Floats) -> Indices | None:
        assert self._posterior.surface is not None
        Z = self._posterior.surface.means(points)
        return state.order_by_prediction(Z[:, 0], state.history.excess(Z))
