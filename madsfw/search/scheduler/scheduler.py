"""Gives each free worker to a task, and each result to the task that asked for it.

The order of precedence is:

1. under noise, its measurement, and the regression once the noise limits the descent;
2. the acquisition task and any side runs, as far as their share goes (``exploration``);
3. the poll of labels and integers, when it is due;
4. the search over basins, if the local run has ended;
5. the quasi-Newton method, if there are many variables, until it stalls;
6. the local tasks in turn: the trust region, the cutting planes, and any other search in the list.

With several objectives the front's tasks stand in place of 2 and of 4 to 6. When none has a point,
MADS polls. It also does so by itself if it has not for ``POLL_PERIOD`` times n + 1 calls.
"""

from collections import Counter

import numpy as np

from madsfw.base.arrays import Floats, Indices
from madsfw.base.threads import single_thread
from madsfw.mads.strategy import POLL_PERIOD, Aside, Proposal, Search, State
from madsfw.search.common.constants import FINE_MESH
from madsfw.search.common.search_task import SearchTask
from madsfw.search.common.task import Task, TaskStatus
from madsfw.search.exploration.archive import Archive
from madsfw.search.exploration.basins import Basins
from madsfw.search.exploration.categorical import by_lower_bound
from madsfw.search.exploration.sampler import Sampler, SamplingTask
from madsfw.search.quasi_newton.sqp import QuasiNewtonTask
from madsfw.search.scheduler.discrete import DiscretePolicy
from madsfw.search.scheduler.exploration import ExplorationPolicy
from madsfw.search.scheduler.front import FrontPolicy
from madsfw.search.scheduler.local_run import LocalRun
from madsfw.search.scheduler.multistart import Multistart
from madsfw.search.scheduler.noise import NoisePolicy
from madsfw.search.scheduler.parts import Choices, Parts, Share
from madsfw.search.scheduler.settings import HEAD_START, REFINEMENT
from madsfw.search.scheduler.side_runs import SideRuns


class Scheduler(Search):
    def __init__(self, parts: Parts, noisy: bool = False) -> None:
        self.parts = parts
        self.poll = parts.poll or Search.poll
        fine = [FINE_MESH] if parts.takes_steps else [1.0]
        self.mesh_refinement = min(fine + [search.mesh_refinement for search in parts.searches])
        self.speculate = not parts.takes_steps and all(each.speculate for each in parts.searches)

        archive = self._archive = Archive()
        self.noise = NoisePolicy(bool(parts.trust_regions)) if noisy else None
        self._discrete = DiscretePolicy(archive) if parts.discrete else None
        self._front = FrontPolicy(parts, archive) if parts.for_front else None
        self._basins, models = Basins(archive), parts.explore or parts.multistart
        sampler = self._sampler = models and Sampler(models, archive)
        self._multistart = (
            Multistart(sampler, self._basins) if sampler and parts.multistart else None
        )
        has_sides = parts.multistart and parts.trust_regions
        self._sides = SideRuns(parts.trust_regions[0], self._basins, archive) if has_sides else None
        self._exploration = (
            ExplorationPolicy(sampler, self._sides) if sampler and parts.explore else None
        )

        #: The local run on which MADS is.
        self.run: LocalRun | None = None
        #: The task that asked for each point under way, by the point's bytes.
        self._owners: dict[bytes, Task] = {}
        #: The rows that have been passed on, and how many of them were calls and not earlier data.
        self._seen = self._calls = 0
        self._restarts = self._descent = -1

    def propose(self, state: State, count: int) -> Proposal | None:
        with single_thread():
            run = self._catch_up(state, count)
            for choice in self._choices(state, run, count):
                if isinstance(choice, Proposal):
                    return choice
                task, workers = choice if isinstance(choice, Share) else (choice, count)
                if (proposal := task.propose(state, workers)) is not None:
                    points = np.reshape(proposal.points, (-1, state.space.n))
                    self._owners |= {x.tobytes(): task for x in points}
                    if isinstance(choice, Share):
                        proposal = self._set_aside(task, proposal, len(points), run)
                    return self._multistart.with_news(proposal) if self._multistart else proposal
        return None

    def _set_aside(self, task: Task, proposal: Proposal, count: int, run: LocalRun) -> Aside:
        assert self._exploration
        self._exploration.handed_out(count)
        if self._sides:
            self._sides.handed_out(task, count, run.workers)
        return Aside(**vars(proposal))

    def _explores(self, task: Task | None) -> bool:
        own = self._exploration is not None and task is self._exploration.task
        return own or task in (self._sides or ())

    def _choices(self, state: State, run: LocalRun, count: int) -> Choices:
        if self.noise:
            yield from self.noise.choices(state, run, self._calls)
            if self.noise.regression:
                return
        if self._exploration:
            owners = filter(None, map(self._owners.get, state.pending))
            busy = Counter(filter(self._explores, owners))
            yield from self._exploration.choices(state, run, count, busy)
        yield from self._before_local_tasks(state, run)
        for maker in run.turns(self.parts.local, state):
            if run.status(maker) is not TaskStatus.NOISE_LIMITED:
                yield run.task(state, maker)
            yield from self._before_local_tasks(state, run)

    def _before_local_tasks(self, state: State, run: LocalRun) -> Choices:
        if self._discrete and state.space.any_granular:
            yield from self._discrete.choices(state, run, self._calls)
        if self._front:
            yield from self._front.choices(state)
        if self._multistart and state.may_restart:
            yield from self._multistart.choices(state, run, self._calls)
        going = run.status(QuasiNewtonTask) in (TaskStatus.RUNNING, TaskStatus.WAITING)
        if going and len(run.rows) >= HEAD_START * state.simplex and self._has_many_reals(state):
            yield run.task(state, QuasiNewtonTask)

    def _has_many_reals(self, state: State) -> bool:
        """The trust region moves integers too, and makes more of residuals and of pieces."""
        space, history, least = state.space, state.history, self.parts.quasi_newton
        plain = history.residuals is None and not history.pieces
        plain &= not (space.granular & ~space.unordered).any()
        return least is not None and plain and bool((~space.granular).sum() >= least)

    def _catch_up(self, state: State, count: int) -> LocalRun:
        """Pass the new results on, and return the local run on which MADS now is."""
        self._archive.follow(state)
        for row in range(self._seen, len(state.history)):
            self._deliver(state, row)
        self._seen = len(state.history)
        if self.run is None or self._restarts != state.restarts:
            self.run = (self._multistart and self._multistart.take_resumed()) or LocalRun(
                state, state.centre
            )
        elif self._descent != state.descent:
            self.run.forget_tasks()
        self._restarts, self._descent = state.restarts, state.descent
        if not (self._multistart and self._multistart.is_sampling):
            self.run.follow(state.centre, count + len(state.pending))
        if self._sampler:
            ranged = (state.scales.ranged | state.space.unordered).all()
            sampling = self._multistart and self._multistart.is_sampling
            self._sampler.anywhere = bool(
                sampling or (self._multistart and state.may_restart and ranged)
            )
        if self._sides:
            self._sides.review(state, self.run)
        return self.run

    def _deliver(self, state: State, row: int) -> None:
        """A row that no task owns is earlier data, or MADS's own."""
        key, run = state.history.asked[row], self.run
        task = None if key is None else self._owners.pop(key, None)
        self._calls += key is not None
        if task is not None:
            task.tell(state, row)
        if key is not None and run is not None and (task is None or task in run.tasks.values()):
            run.rows.append(row)
        if task is None or isinstance(task, (SamplingTask, SearchTask)):
            self._basins.sampled.add(row)
        if self._exploration and run is not None and key is not None:
            self._exploration.note(state, run, row, self._explores(task))
        if self._front:
            self._front.note(state, row, task)

    def rounds(self, state: State) -> int:
        # An iteration has ended, and the points that it did not hand out are dropped.
        self._owners = {
            key: task
            for key, task in self._owners.items()
            if key in state.pending or key in state.history.asked[self._seen :]
        }
        return POLL_PERIOD * state.simplex

    def rank(self, state: State, points: Floats) -> Indices | None:
        if self.run is None:
            return None
        with single_thread():
            if self.noise and self.noise.regression:
                return self.noise.regression.rank(state, points)
            if self._discrete and not state.space.same_labels(points, state.x).all():
                return by_lower_bound(state, self._archive, points)
            orders = (task.rank(state, points) for task in self.run.tasks.values())
            return next((order for order in orders if order is not None), None)

    def refinement_levels(self, state: State) -> int:
        if self.noise and self.noise.in_charge:
            return 1
        run, levels = self.run, [each.refinement_levels(state) for each in self.parts.searches]
        if run is not None and self._descent == state.descent:
            levels += [REFINEMENT.get(run.status(each), 1) for each in self.parts.trust_regions]
        return max(levels, default=1)

    def restart(self, state: State, converged: bool) -> Floats | None:
        if self.noise and self.noise.in_charge:
            return None
        points = (search.restart(state, converged) for search in self.parts.searches)
        point = next((point for point in points if point is not None), None)
        if point is None and converged and self._multistart and state.history.best is not None:
            run = self._catch_up(state, 1) if state.barrier.centres else None
            self._multistart.after_convergence(state, run, self._calls)
            return state.history.X[state.history.best]
        return point
