"""The MADS iteration, as a state machine that hands out points and takes their values."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from madsfw.base.arrays import Floats, Indices
from madsfw.definition.outcome import HUGE
from madsfw.mads.axes import Unevaluated
from madsfw.mads.barrier import Progress
from madsfw.mads.belief import Belief, Estimate, EstimatedBarrier
from madsfw.mads.calibration import calibrate
from madsfw.mads.confirmation import better_label, confirm
from madsfw.mads.front import Front
from madsfw.mads.mesh import Mesh
from madsfw.mads.scales import Scales, guess_scales
from madsfw.mads.start import Start
from madsfw.mads.steps import Origin, Step
from madsfw.mads.stopping import Limits, Status
from madsfw.mads.strategy import Believe, Poll, Proposal, Repeat, Restart, Search, State

Trial = tuple[Floats, Origin]

#: With only granular variables, failed polls on the finest frame before the mesh has converged.
_POLLS_AT_GRAIN = 3
#: Iterations, and rounds of a search, in a row without a new point after which none will come.
_MOST_IDLE = 1000
#: Below this share of the first frame, a search that has converged needs no infeasible incumbent,
#: whose creeping toward feasibility would only keep the frame from shrinking.
_LAST_FRAMES = 0.05
_SPECULATIVE_FACTOR = 2.0
_BOTH_WAYS = np.array([[1.0], [-1.0]])


class Mads:
    """Search, poll and update. Results may come in any order and while others are outstanding.

    An iteration ends when the next point is wanted and not when a value arrives, so that a batch
    counts as one step.
    """

    def __init__(
        self,
        start: Start,
        limits: Limits,
        poll: Poll,
        search: Search,
        order: Callable[[State, Floats], Indices] | None,
        opportunistic: bool,
        belief: Belief | None = None,
    ) -> None:
        self.belief = belief
        answer = start.history.answer
        self._front = answer if isinstance(answer, Front) else None
        self._mark: Estimate | None = None
        self.state = start.state(search.mesh_refinement)
        self.limits = limits
        self._status = Status.RUNNING
        self.evaluations = self._calls = 0
        #: The best incumbent, as a row of the history, around which a mesh has converged.
        self.converged_at: int | None = None
        self._start, self._poll, self._search = start, poll, search
        self._order, self._opportunistic = order, opportunistic
        self._starting = True
        #: While probes along the variables are under way: what to do with them, and from which row.
        self._probing: tuple[Callable[[int], None], int] | None = None
        self._first_scales = self.state.scales
        self._rescale_first = False
        self._first_iteration = 0
        self._improved_at = 0
        self._polls_at_grain = 0
        self._last_move: Floats | None = None
        self._queue: deque[Trial] = deque()
        self._poll_queue: deque[Trial] | None = None
        self._rounds_left = 0
        self._origin = Origin(Step.START)

    def take(self, count: int) -> list[Floats]:
        """Hand out up to ``count`` new points."""
        pending = self.state.pending
        taken: list[Floats] = []
        while len(taken) < count:
            if len(pending) >= self.limits.room(self.evaluations, self._calls):
                break
            queue = self.prepare(count - len(taken))
            if queue is None:
                break
            trial = queue.popleft()
            pending[trial[0].tobytes()] = trial
            taken.append(trial[0])
        return taken

    def record(self, row: int) -> None:
        """Act on a row that was just added to the history."""
        history, limits = self.state.history, self.limits
        counted = row not in history.uncounted
        self.evaluations += counted
        self._calls += counted or history.origins[row].step != Step.GIVEN
        # A late answer from before a restart would pull the new descent back into the old basin.
        if history.origins[row].iteration >= self._first_iteration:
            self._offer(row)
        improved = history.answer.improved_by == row
        if improved and history.F[row].min() <= -HUGE and history.h[row] == 0:
            self.stop(Status.UNBOUNDED)
        if self.belief is not None:
            self._follow_belief(self.belief)
        elif improved:
            self._improved_at, target = self.evaluations, limits.target
            if target is not None and (history.F[row] <= target).all() and not history.h[row]:
                self.stop(Status.TARGET)
        if (
            self._front
            and not self._start.endless
            and (row + 1) % (self.state.space.n + 1) == 0
            and self.converged
        ):
            self.stop(Status.FRONT_SETTLED)
        if limits.room(self.evaluations, self._calls) <= 0:
            self.stop(Status.MAX_EVALS)
        elif self.evaluations - self._improved_at >= (limits.max_stall or math.inf):
            self.stop(Status.STALL)

    def _follow_belief(self, belief: Belief) -> None:
        state, target = self.state, self.limits.target
        belief.update(state)
        if (estimate := belief.estimate) is None:
            return
        state.history.believed = estimate.row
        if isinstance(state.barrier, EstimatedBarrier):
            state.barrier.believe(estimate)
        if self._mark is None or estimate.beats(self._mark):
            self._mark, self._improved_at = estimate, self.evaluations
        if target is not None and estimate.reaches(target.item()):
            self.stop(Status.TARGET)
        elif belief.exhausted and not self._start.endless:
            self.stop(Status.NOISE_LEVEL)

    def stop(self, status: Status) -> None:
        """End the run; the first reason stands."""
        if self._status is Status.RUNNING:
            self._status = status

    @property
    def status(self) -> Status:
        """A run that has met a limit with nothing but failures is known by those."""
        history = self.state.history
        only_failed = history.best is None and history.errors
        return Status.ALL_FAILED if only_failed and self._status.finished else self._status

    @property
    def converged(self) -> bool:
        """Whether a mesh has converged at the answer, or at a point that is as good."""
        history = self.state.history
        if self._front and self._status is not Status.MIN_MESH:
            return self._front.has_settled(history.F, history.h, self.state.space.n + 1)
        if self.belief is not None and self.belief.in_charge:
            return self.belief.settled
        if self.status is Status.MIN_MESH or self.converged_at is None:
            return self.status is Status.MIN_MESH and history.best is not None
        return history.answer.is_matched_by(self.converged_at, history.f, history.h)

    def prepare(self, wanted: int) -> deque[Trial] | None:
        """A queue that begins with a new point; ``None`` if the run is over or must wait."""
        state = self.state
        last_iteration, idle_rounds = state.iteration + _MOST_IDLE, 0
        while self.status is Status.RUNNING:
            if state.iteration > last_iteration:
                self.stop(Status.MIN_MESH)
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
            x, origin = queue[0]
            again = origin.step == Step.REPEAT and x.tobytes() not in state.pending
            if (again or state.is_new(x)) and state.space.allows(x):
                break
            queue.popleft()
        return bool(queue)

    def _may_cut_short(self) -> bool:
        return self._opportunistic or not (self._queue or self._poll_queue)

    def _nearer_feasibility(self) -> bool:
        barrier = self.state.barrier
        return barrier.feasible is None and barrier.progress is Progress.IMPROVED_H

    def _awaits_results(self) -> bool:
        return any(
            origin.iteration == self.state.iteration and origin.step != Step.EXTRA_POLL
            for _, origin in self.state.pending.values()
        )

    def _begin_or_sample(self) -> bool:
        """Leave the starting phase, or queue more starts; False if it must wait for results."""
        state = self.state
        points, step = self._start.first_points(state)
        if len(points):
            self._enqueue(self._queue, points, step)
        elif state.barrier.winner is not None:
            state.barrier.close_iteration()
            self._starting = False
            if not state.restarts:
                self._first_scales = guess_scales(state.space, state.x, self._start.frame)
                self._set_scales(self._first_scales)
            if state.scales.in_doubt and self.limits.max_iterations != 0:
                self._probing = self._calibrate, state.centre
            elif self._rescale_first:
                self._probing, self._rescale_first = (self._rescale, state.centre), False
            else:
                self._begin_iteration()
        elif self._awaits_results():
            return False
        elif state.restarts:
            if not self._restart(converged=True):
                self.stop(Status.MIN_MESH)
        else:
            samples = self._start.rescue(state, self.limits.max_evals)
            self._enqueue(self._queue, samples, Step.SAMPLING)
            if not self._has_new(self._queue):
                self.stop(Status.ALL_FAILED)
        return True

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

    def _calibrate(self, centre: int) -> None:
        state = self.state
        self._first_scales = state.scales.calibrated(calibrate(state, centre, state.scales))
        self._set_scales(self._first_scales)
        state.barrier.close_iteration()
        self._begin_iteration()

    def _rescale(self, centre: int) -> None:
        self._finds_other_scales(centre)
        self._begin_iteration()

    def _finds_other_scales(self, centre: int) -> bool:
        state, limits = self.state, self.limits
        checked = ~state.space.granular & (limits.min_frame == 0) & (limits.min_mesh == 0)
        # A basin that holds no answer is not worth the probes.
        history = state.history
        worth = not state.restarts or self._holds_answer(centre)
        worth |= history.origins[history.best or 0].iteration == state.iteration
        steps = confirm(state, centre, state.scales, self._first_scales, checked & worth)
        if steps is None and worth and (row := better_label(state, centre)) is not None:
            self._offer(row)
            steps = self._first_scales.step
        state.barrier.close_iteration()
        if steps is not None:
            self._set_scales(state.scales.refitted(steps))
        return steps is not None

    def _confirm(self, centre: int) -> None:
        """Converge, unless another scale offers a decrease."""
        state, history = self.state, self.state.history
        if not state.barrier.retire():
            self._polls_at_grain = 0
            self._begin_iteration()
            return
        if self._front or isinstance(state.barrier, EstimatedBarrier):
            # There is no one value to confirm, and with a budget the frames begin anew.
            self._set_scales(self._first_scales)
            self._begin_iteration()
            if not self._start.endless:
                self.stop(Status.MIN_MESH if self._front else Status.NOISE_LEVEL)
            return
        if self._finds_other_scales(centre):
            self._begin_iteration()
            return
        rows = (row for row in (self.converged_at, state.centre) if row is not None)
        self.converged_at = min(rows, key=lambda row: (history.h[row], history.f[row]))
        # A descent that has converged behind the answer must not end the run.
        goes_on = self._start.endless or (state.restarts and not self._holds_answer(state.centre))
        if not (goes_on and self._restart(converged=True)):
            self.stop(Status.MIN_MESH)

    def _holds_answer(self, row: int) -> bool:
        history = self.state.history
        return history.answer.is_matched_by(row, history.f, history.h)

    def _set_scales(self, scales: Scales) -> None:
        state = self.state
        state.scales, state.descent = scales, state.descent + 1
        state.mesh = Mesh(state.space, scales.frame, self._search.mesh_refinement)
        state.failures = self._polls_at_grain = 0
        self._last_move = None

    def _begin_iteration(self) -> None:
        state = self.state
        self._queue.clear()
        self._poll_queue = None
        if state.space.n == 0:
            self.stop(Status.MIN_MESH)
        elif (
            self.limits.max_iterations is not None and state.iteration >= self.limits.max_iterations
        ):
            self.stop(Status.MAX_ITERATIONS)
        else:
            state.iteration += 1
            state.mesh = state.barrier.mesh_for_iteration(state.mesh)
            self._rounds_left = self._search.rounds(state)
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
        elif self._start.endless and self._restart(converged=False):
            return
        elif winner is None:
            self._begin_iteration()
        else:
            self._follow(winner, centres[0] if history.h[winner] == 0 else centres[-1])

    def _follow(self, winner: int, beaten: int) -> None:
        """Begin the iteration after a success, with a longer step in its direction."""
        state, history = self.state, self.state.history
        x = history.X[winner]
        move = state.space.offsets(x, history.X[beaten]) * ~state.space.unordered
        state.mesh.enlarge(move)
        self._last_move, self._polls_at_grain = move, 0
        if np.abs(x).max() >= HUGE:
            self.stop(Status.UNBOUNDED)
        self._begin_iteration()
        if self._search.speculate or history.origins[winner].step in (Step.POLL, Step.SPECULATIVE):
            longer = state.mesh.project(x + _SPECULATIVE_FACTOR * move, x)
            self._enqueue(self._queue, longer[None], Step.SPECULATIVE)

    def _refine(self) -> bool:
        """Shrink the frame after a failed poll; True if the mesh has converged."""
        state = self.state
        discrete = state.space.all_granular
        self._polls_at_grain += discrete and bool(state.mesh.at_grain.all())
        levels = max(self._search.refinement_levels(state), 1)
        state.mesh.refine(levels)
        if levels > 1 and state.mesh.relative_frame < _LAST_FRAMES:
            state.barrier.shut()
        if discrete and state.mesh.at_grain.all():
            return self._polls_at_grain >= _POLLS_AT_GRAIN
        return self.limits.mesh_converged(state.mesh, state.x, state.scales.tolerance)

    def _restart(self, converged: bool) -> bool:
        state = self.state
        point = self._search.restart(state, converged)
        if point is not None:
            self._begin_anew(point)
        return point is not None

    def _begin_anew(self, point: Floats, share: float = 1.0) -> None:
        state = self.state
        state.iteration += 1
        state.barrier, state.restarted_at = self._start.barrier(state), len(state.history)
        state.restarts, state.may_restart = state.restarts + 1, self._start.restarts
        self._set_scales(self._first_scales.shrunk(share))
        self._first_iteration, self._starting = state.iteration, True
        self._origin = Origin(Step.RESTART, state.iteration)
        point = state.within(state.space.snap(point))
        self._queue = deque([(point, self._origin)])
        if (row := state.history.find(point)) is not None:
            self._offer(row)

    def _offer(self, row: int) -> None:
        history = self.state.history
        hard = history.hard_violation.get(row, 0.0)
        self.state.barrier.offer(row, history.f.item(row), history.h.item(row), hard)

    def _enqueue(self, queue: deque[Trial], points: Floats, step: str) -> None:
        origin = Origin(step, self._origin.iteration, self._origin.frame)
        queue.extend([(x, origin) for x in self.state.within(points)])

    def _run_search(self, wanted: int) -> bool:
        """Queue the search's next points; False if it has none for now."""
        state = self.state
        proposal = self._search.propose(state, wanted)
        if proposal is None:
            # With results outstanding it may have more to say once they are in.
            self._rounds_left = self._rounds_left - 1 if state.pending else 0
            return False
        self._rounds_left -= 1
        if isinstance(proposal, Restart):
            self._begin_anew(np.asarray(proposal.points, dtype=float), proposal.share)
            self._rescale_first = proposal.rescale
            return True
        if isinstance(proposal, Believe) and self.belief and self.belief.estimate:
            state.barrier, state.may_restart = EstimatedBarrier(self.belief.estimate), False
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
        origin = self._origin._replace(step=proposal.step, details=proposal.details)
        again = origin._replace(step=Step.REPEAT) if isinstance(proposal, Repeat) else origin
        self._queue.extend(
            (x, origin if again is origin or state.is_new(x) else again) for x in points
        )
        return True

    def _polled(self) -> deque[Trial]:
        """What is left of this iteration's poll."""
        if self._poll_queue is None:
            state = self.state
            steps = self._poll.directions(state, self._rank_steps) * ~state.space.unordered
            points = state.mesh.step(state.x, steps)
            order = self._rank(points)
            self._poll_queue = deque()
            self._enqueue(self._poll_queue, points[order], Step.POLL)
            if state.space.any_unordered:
                self._enqueue(self._poll_queue, self._other_labels(), Step.POLL)
            for other in state.barrier.centres[1:]:
                pair = state.mesh.step(state.history.X[other], steps[order[0]] * _BOTH_WAYS)
                self._enqueue(self._poll_queue, pair, Step.POLL)
        return self._poll_queue

    def _other_labels(self) -> Floats:
        """Some of the incumbent's neighbours by label. Convergence waits for all of them."""
        state = self.state
        points = state.rng.permutation(state.space.relabelled(state.x))
        points = points[[state.is_new(x) for x in points]]
        return points[self._rank(points)[: state.space.n]] if len(points) else points

    def _extra_poll(self) -> deque[Trial] | None:
        """More points in the frame, for workers that would stand idle."""
        state = self.state
        if state.space.n == 0:
            return None
        centre = next(iter(state.pending.values()))[0] if self._starting else state.x
        steps = np.rint(state.rng.uniform(-1, 1, (8, state.space.n)) * state.mesh.reach)
        queue: deque[Trial] = deque()
        points = [
            state.mesh.step(centre, steps * ~state.space.unordered),
            state.space.relabelled(centre),
        ]
        self._enqueue(queue, np.vstack(points), Step.EXTRA_POLL)
        return queue if self._has_new(queue) else None

    def _rank_steps(self, steps: Floats) -> Indices:
        return self._rank(self.state.mesh.step(self.state.x, steps))

    def _rank(self, points: Floats) -> Indices:
        """Order by the user's surrogate, else the search's model, else the last success."""
        state = self.state
        points = state.within(points)
        if self._order is not None:
            return self._order(state, points)
        order = self._search.rank(state, points)
        if order is not None:
            return order
        if self._last_move is None:
            return np.arange(len(points))
        offsets = state.space.offsets(points, state.x) / state.mesh.frame
        lengths = np.sqrt(np.einsum("ij,ij->i", offsets, offsets)) + 1e-300
        return np.argsort(offsets @ (self._last_move / state.mesh.frame) / -lengths, kind="stable")
