"""The MADS iteration, as a state machine that hands out points and takes their values."""

import copy
from collections import deque
from collections.abc import Callable

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.definition.outcome import HUGE
from madsfw.mads.algorithm import Trial
from madsfw.mads.axes import Unevaluated
from madsfw.mads.barrier import Progress
from madsfw.mads.calibration import calibrate
from madsfw.mads.confirmation import better_label, confirm
from madsfw.mads.criteria import StoppingCriteria
from madsfw.mads.mesh import Mesh
from madsfw.mads.outage import OutageWatch
from madsfw.mads.polling import Order, Polling
from madsfw.mads.posterior import EstimatedBarrier, Posterior
from madsfw.mads.scales import Scales
from madsfw.mads.start import Start
from madsfw.mads.steps import Origin, Step
from madsfw.mads.stopping import Limits, Status
from madsfw.mads.strategy import (
    POLL_PERIOD,
    Aside,
    JudgeByEstimates,
    Poll,
    Proposal,
    Repeat,
    Restart,
    Search,
)

#: With only granular variables, failed polls on the finest frame before the mesh has converged.
_POLLS_AT_GRANULARITY = 3
#: After so many iterations, or rounds of a search, without a new point, MADS looks elsewhere.
_MOST_IDLE = 50
#: Below this share of the first frame, a search that has converged needs no infeasible incumbent,
#: whose creeping toward feasibility would only keep the frame from shrinking.
_LAST_FRAMES = 0.05


class Mads:
    """Search, poll and update. Results may come in any order and while others are outstanding.

    An iteration ends when the next point is wanted and not when a value arrives, so that a batch
    counts as one step. A search that keeps succeeding, or keeps trying, is cut off once
    `POLL_PERIOD` times n + 1 points have been handed out since the last poll.
    """

    def __init__(
        self,
        start: Start,
        limits: Limits,
        poll: Poll,
        search: Search,
        order: Order | None,
        opportunistic: bool,
        posterior: Posterior | None = None,
    ) -> None:
        self.state = start.state(search.mesh_refinement)
        self.stopping = StoppingCriteria(self.state, limits, posterior)
        self._poll, self._polling = poll, Polling(self.state, poll, search, order)
        self.start, self._limits, self.search = start, limits, search
        self._order, self._opportunistic = order, opportunistic
        self._starting = True
        #: While probes along the variables are under way: what to do with them, and from which row.
        self._probing: tuple[Callable[[int], None], int] | None = None
        self.first_scales = self.state.scales
        #: The point at which the scales are being calibrated.
        self._calibration: Floats | None = None
        self._outages = OutageWatch(self.stopping)
        #: The status with which the run ends, once its last failures are known to be no outage.
        self._converged_as: Status | None = None
        self._first_iteration = 0
        self._polls_at_granularity = 0
        self._queue: deque[Trial] = deque()
        self._poll_queue: deque[Trial] | None = None
        self._rounds_left = self._calls_since_poll = 0
        #: Whether the poll has been put first. The search then only keeps idle workers busy.
        self._cut_off = False
        #: The points of this iteration that followed the mesh's own directions, and those that only
        #: kept workers busy.
        self._directed: set[bytes] = set()
        self._spare: set[bytes] = set()
        self._origin = Origin(Step.START)

    def successor(self, start: Start, limits: Limits) -> "Mads":
        """A new run with copies of the poll and the search, which must not have run yet."""
        poll, search = copy.deepcopy((self._poll, self.search))
        mads = Mads(start, limits, poll, search, self._order, self._opportunistic)
        mads.state.exact = self.state.exact
        return mads

    def take(self, count: int) -> list[Floats]:
        """Hand out up to ``count`` new points."""
        pending = self.state.pending
        taken: list[Floats] = []
        while len(taken) < count:
            if len(pending) >= self.stopping.room:
                break
            queue = self.prepare(count - len(taken))
            if queue is None:
                break
            x, origin, _ = queue.popleft()
            pending[x.tobytes()] = x, origin
            taken.append(x)
            self._calls_since_poll = 0 if queue is self._poll_queue else self._calls_since_poll + 1
        return taken

    def record(self, row: int) -> None:
        """Act on a row that was just added to the history."""
        # A late answer from before a restart would pull the new descent back into the old basin.
        if self.state.history.origins[row].iteration >= self._first_iteration:
            self._offer(row)
        self._outages.record(self.state.history, row)
        self.stopping.record(row)

    def retry_after_outage(self) -> None:
        """Let a run that an outage has stopped try its control again."""
        self._outages.retry()

    def prepare(self, wanted: int) -> deque[Trial] | None:
        """A queue that begins with a new point; ``None`` if the run is over or must wait."""
        state = self.state
        last_iteration, idle_rounds = state.iteration + _MOST_IDLE, 0
        while self.stopping.status is Status.RUNNING:
            control = self._outages.control(state.history, self._converged_as is not None)
            if control is not None and control.tobytes() not in state.pending:
                return deque([Trial(control, self._origin._replace(step=Step.REPEAT), True)])
            if self._converged_as is not None:
                if control is not None:
                    return None
                self.stopping.stop(self._converged_as)
            elif state.iteration > last_iteration:
                return self._untried()
            elif self._calibration is not None and (probes := self._calibrate(self._calibration)):
                return probes
            elif self._probing:
                if self._has_new(self._queue):
                    return self._queue
                if not self._probe(*self._probing):
                    return self._extra_poll()
            elif self._starting:
                if self._has_new(self._queue):
                    return self._queue
                if not self._begin_or_sample():
                    return self._extra_poll()
            elif state.barrier.progress is Progress.DOMINATED and self._may_cut_short():
                self._end_iteration()
            elif self._owes_poll() and (self._queue or self._rounds_left) and not self._cut_off:
                self._queue.clear()
                self._cut_off = True
            elif self._cut_off and self._has_new(self._polled()):
                return self._poll_queue
            elif self._cut_off and not self._awaits_results():
                self._end_iteration()
            elif self._has_new(self._queue):
                return self._queue
            elif self._rounds_left and idle_rounds < _MOST_IDLE and self._run_search(wanted):
                idle_rounds += 1
            elif self._poll_queue is None and self._nearer_feasibility():
                self._end_iteration()
            elif self._has_new(self._polled()):
                return self._poll_queue
            elif self._awaits_results():
                return self._extra_poll()
            else:
                self._end_iteration()
        return None

    def _has_new(self, queue: deque[Trial]) -> bool:
        """Drop points until the first is new. This is the gate of the known constraints, too."""
        state = self.state
        while queue:
            x, _, repeat = queue[0]
            again = repeat and x.tobytes() not in state.pending
            if (again or state.is_new(x)) and state.space.allows(x):
                break
            queue.popleft()
        return bool(queue)

    def _owes_poll(self) -> bool:
        """A poll whose points are all known does not count, while a finer one may have others."""
        return self._calls_since_poll >= POLL_PERIOD * self.state.simplex

    def _may_cut_short(self) -> bool:
        return self._opportunistic or not (self._queue or self._poll_queue)

    def _nearer_feasibility(self) -> bool:
        barrier = self.state.barrier
        return barrier.feasible is None and barrier.progress is Progress.IMPROVED_H

    def _awaits_results(self) -> bool:
        return any(
            origin.iteration == self.state.iteration and key not in self._spare
            for key, (_, origin) in self.state.pending.items()
        )

    def _begin_or_sample(self) -> bool:
        """Leave the starting phase, or queue more starts; False if it must wait for results."""
        state = self.state
        points, step = self.start.first_points(state)
        if len(points):
            self._enqueue(self._queue, points, step)
        elif state.barrier.winner is not None:
            state.barrier.close_iteration()
            self._starting = False
            x = self._best_start()
            if not state.restarts:
                self.first_scales = self.start.scales(x)
                self._set_scales(self.first_scales)
            if state.scales.in_doubt and self._limits.max_iterations != 0:
                self._calibration = x
            else:
                self._begin_iteration()
        elif self._awaits_results():
            return False
        elif state.restarts:
            if not self._restart(converged=True):
                self._converged_as = Status.MIN_MESH
        else:
            samples = self.start.rescue(state, self._limits.max_evals)
            self._enqueue(self._queue, samples, Step.SAMPLING)
            if not self._has_new(self._queue):
                self.stopping.stop(Status.ALL_FAILED)
        return True

    def _best_start(self) -> Floats:
        """The incumbent, unless that is only a probe that an idle worker made around the start."""
        state, history = self.state, self.state.history
        if history.asked[state.centre] not in self._spare:
            return state.x
        rows = (
            r for r in np.flatnonzero(history.ok).tolist() if history.asked[r] not in self._spare
        )
        under_way = (x for key, (x, _) in state.pending.items() if key not in self._spare)
        best = min(rows, key=history.standing, default=None)
        return next(under_way, state.x) if best is None else history.X[best]

    def _probe(self, finish: Callable[[int], None], centre: int) -> bool:
        """End the probing, or queue the probes that it needs; False if it must wait for them."""
        try:
            self._probing = None
            finish(centre)
        except Unevaluated as missing:
            self._probing = finish, centre
            self._enqueue(self._queue, missing.args[0], Step.SCALING)
            return self._has_new(self._queue)
        return True

    def _calibrate(self, x: Floats) -> deque[Trial] | None:
        """The probes that it needs now. While it waits, idle workers go by the first guess."""
        state, guess = self.state, self.first_scales
        centre, probes = state.history.find(x), deque[Trial]()
        if centre is not None and not state.history.ok[centre]:
            centre, self._calibration = state.centre, state.x
        try:
            steps = None if centre is None else calibrate(state, centre, guess)
        except Unevaluated as missing:
            steps = None
            self._enqueue(probes, missing.args[0], Step.SCALING)
        if self._has_new(probes):
            return probes
        if steps is not None:
            self._calibration, self.first_scales = None, guess.calibrated(steps)
            if state.iteration and np.allclose(steps, guess.step):
                state.scales = self.first_scales
                return None
            self._set_scales(self.first_scales)
        if steps is not None or not state.iteration:
            state.barrier.close_iteration()
            self._begin_iteration()
        return None

    def _finds_other_scales(self, centre: int) -> bool:
        state, limits = self.state, self._limits
        checked = ~state.space.granular & (limits.min_frame == 0) & (limits.min_mesh == 0)
        # A basin that holds no answer is not worth the probes.
        history = state.history
        worth = not state.restarts or self._holds_answer(centre)
        worth |= history.origins[history.best or 0].iteration == state.iteration
        steps = confirm(state, centre, state.scales, self.first_scales, checked & worth)
        if steps is None and worth and (row := better_label(state, centre)) is not None:
            self._offer(row)
            steps = self.first_scales.step
        state.barrier.close_iteration()
        if steps is not None:
            self._set_scales(state.scales.refitted(steps))
        return steps is not None

    def _confirm(self, centre: int) -> None:
        """Converge, unless another scale offers a decrease."""
        state, history = self.state, self.state.history
        if not state.barrier.retire():
            self._polls_at_granularity = 0
            self._begin_iteration()
            return
        if self.stopping.front or isinstance(state.barrier, EstimatedBarrier):
            # There is no one value to confirm, and with a budget the frames begin anew.
            self._set_scales(self.first_scales)
            self._begin_iteration()
            if not state.spends_budget:
                self._converged_as = Status.MIN_MESH if self.stopping.front else Status.NOISE_LEVEL
            return
        if self._finds_other_scales(centre):
            self._begin_iteration()
            return
        rows = (row for row in (self.stopping.converged_at, state.centre) if row is not None)
        self.stopping.converged_at = min(rows, key=history.standing)
        # A descent that has converged behind the answer must not end the run.
        goes_on = state.spends_budget or (state.restarts and not self._holds_answer(state.centre))
        if not (goes_on and self._restart(converged=True)):
            self._converged_as = Status.MIN_MESH

    def _holds_answer(self, row: int) -> bool:
        history = self.state.history
        return history.answer.is_matched_by(row, history.f, history.h)

    def _set_scales(self, scales: Scales) -> None:
        state = self.state
        state.scales, state.descent = scales, state.descent + 1
        state.mesh = Mesh(state.space, scales.frame, self.search.mesh_refinement)
        state.failures = self._polls_at_granularity = 0
        self._polling.last_move = None

    def _begin_iteration(self) -> None:
        state, most = self.state, self._limits.max_iterations
        self._queue.clear()
        self._poll_queue, self._directed, self._spare = None, set(), set()
        self._cut_off = False
        if state.space.n == 0:
            self.stopping.stop(Status.MIN_MESH)
        elif most is not None and state.iteration >= most:
            self.stopping.stop(Status.MAX_ITERATIONS)
        else:
            state.iteration += 1
            state.mesh = state.barrier.mesh_for_iteration(state.mesh)
            self._rounds_left = self.search.rounds(state)
            self._origin = Origin(Step.POLL, state.iteration, state.mesh.relative_frame)

    def _end_iteration(self) -> None:
        state = self.state
        barrier, history = state.barrier, state.history
        progress, winner, centres = barrier.progress, barrier.winner, barrier.centres
        barrier.close_iteration()
        state.failures = state.failures + 1 if progress is Progress.FAILED else 0
        if progress is Progress.FAILED and self._refine():
            self._queue.clear()
            self._probing = self._confirm, state.centre
        elif state.spends_budget and self._restart(converged=False):
            return
        elif winner is None:
            self._begin_iteration()
        else:
            self._follow(winner, centres[0] if history.h[winner] == 0 else centres[-1])

    def _follow(self, winner: int, beaten: int) -> None:
        """Begin the iteration after a success, with a step twice as long in its direction."""
        state, history = self.state, self.state.history
        x = history.X[winner]
        move = state.space.offsets(x, history.X[beaten]) * ~state.space.unordered
        state.mesh.enlarge(move)
        self._polling.last_move, self._polls_at_granularity = move, 0
        if np.isinf(np.where(x > 0, state.space.upper, state.space.lower))[np.abs(x) >= HUGE].any():
            self.stopping.stop(Status.UNBOUNDED)
        speculates = self.search.speculate or history.asked[winner] in self._directed
        self._begin_iteration()
        if speculates:
            longer = state.mesh.project(x + 2 * move, x)
            self._directed |= self._enqueue(self._queue, longer[None], Step.SPECULATIVE)

    def _refine(self) -> bool:
        """Shrink the frame after a failed poll; True if the mesh has converged."""
        state = self.state
        discrete = state.space.all_granular
        self._polls_at_granularity += discrete and bool(state.mesh.at_granularity.all())
        levels = max(self.search.refinement_levels(state), 1)
        state.mesh.refine(levels)
        if levels > 1 and state.mesh.relative_frame < _LAST_FRAMES:
            state.barrier.shut()
        finest = self._limits.mesh_converged(state.mesh, state.x, state.scales.tolerance)
        self._calls_since_poll *= not finest
        if discrete and state.mesh.at_granularity.all():
            return self._polls_at_granularity >= _POLLS_AT_GRANULARITY
        return finest

    def _restart(self, converged: bool) -> bool:
        state = self.state
        point = self.search.restart(state, converged)
        if point is not None:
            self._begin_anew(Restart(point))
        return point is not None

    def _begin_anew(self, restart: Restart) -> None:
        state = self.state
        state.iteration += 1
        state.barrier, state.restarted_at = self.start.barrier(state), len(state.history)
        state.restarts, state.may_restart = state.restarts + 1, self.start.restarts
        self._set_scales(self.first_scales.shrunk(restart.share))
        if restart.resumed is not None:
            state.scales, state.mesh = restart.resumed
        self._first_iteration, self._starting = state.iteration, True
        self._origin = Origin(Step.RESTART, state.iteration)
        point = state.within(state.space.snap(np.asarray(restart.points, dtype=float)))
        self._queue = deque([Trial(point, self._origin)])
        if (row := state.history.find(point)) is not None:
            self._offer(row)

    def _offer(self, row: int) -> None:
        history = self.state.history
        hard = history.hard_violation.get(row, 0.0)
        self.state.barrier.offer(row, history.f.item(row), history.h.item(row), hard)

    def _enqueue(self, queue: deque[Trial], points: Floats, step: str) -> set[bytes]:
        """Returns the points' keys."""
        origin = Origin(step, self._origin.iteration, self._origin.frame)
        points = self.state.within(points)
        queue.extend(Trial(x, origin) for x in points)
        return {x.tobytes() for x in points}

    def _run_search(self, wanted: int) -> bool:
        """Queue the search's next points; False if it has none for now."""
        state = self.state
        proposal = self.search.propose(state, wanted)
        if proposal is None:
            # With results outstanding it may have more to say once they are in.
            self._rounds_left = self._rounds_left - 1 if state.pending else 0
            return False
        self._rounds_left -= 1
        if isinstance(proposal, Restart):
            self._begin_anew(proposal)
            return True
        if isinstance(proposal, JudgeByEstimates):
            state.barrier, state.may_restart = EstimatedBarrier(proposal.estimate), False
            self._begin_iteration()
            return True
        if not isinstance(proposal, Proposal):
            proposal = Proposal(proposal)
        points = np.atleast_2d(np.asarray(proposal.points, dtype=float))
        if points.size == 0:
            return False
        if not proposal.projected:
            points = state.project(points)
        if self._order is not None and len(points) > 1:
            points = points[self._order(state, points)]
        if isinstance(proposal, Aside) or self._cut_off:
            self._spare |= {x.tobytes() for x in points}
        origin = self._origin._replace(step=proposal.step, details=proposal.details)
        again = origin._replace(step=Step.REPEAT)
        for x in points:
            repeat = isinstance(proposal, Repeat) and not state.is_new(x)
            self._queue.append(Trial(x, again if repeat else origin, repeat))
        return True

    def _polled(self) -> deque[Trial]:
        """What is left of this iteration's poll."""
        if self._poll_queue is None:
            self._poll_queue = deque()
            for points in self._polling.groups():
                points = points[self.state.may_win(self.state.within(points))]
                self._directed |= self._enqueue(self._poll_queue, points, Step.POLL)
        return self._poll_queue

    def _extra_poll(self) -> deque[Trial] | None:
        state = self.state
        if state.space.n == 0:
            return None
        centre = next(iter(state.pending.values()))[0] if self._starting else state.x
        queue: deque[Trial] = deque()
        points = self._polling.extra(centre)
        if self._starting and not state.restarts:
            points = np.vstack([self.start.beside(state, centre, len(points)), points])
        keys = self._enqueue(queue, points, Step.EXTRA_POLL)
        self._spare |= keys - state.pending.keys()
        return queue if self._has_new(queue) else None

    def _untried(self) -> deque[Trial] | None:
        """Points from anywhere, for when search and poll keep offering only known ones."""
        points, whole_space = self.start.untried(self.state)
        self._enqueue(self._queue, points, Step.SAMPLING)
        if self._has_new(self._queue):
            return self._queue
        if not self.state.pending:
            self.stopping.stop(Status.MIN_MESH if whole_space else Status.EXHAUSTED)
        return None
