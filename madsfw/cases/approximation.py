"""Hands out the calls of a run with cases or tolerances, as MADS does those of any other.

Each free worker gets the first of these:

1. a call of the verification that is under way;
2. after the working set has changed, a new scenario of an earlier design nearby, so that the next
   descent begins with slopes;
3. a call of a design that MADS has asked for;
4. a call of a later stage of that verification, or else of a new design.
"""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from madsfw.base.arrays import Floats
from madsfw.cases.answers import Answers
from madsfw.cases.calls import Calls, Design, Worst
from madsfw.cases.descents import Descents
from madsfw.cases.governing import Governing
from madsfw.cases.timing import FEW_CASES, Due, Timing
from madsfw.cases.verification import Verification, first_stage, pointed_corners
from madsfw.cases.working_set import WorkingSet
from madsfw.definition.scenarios import Scenario
from madsfw.mads.algorithm import Trial
from madsfw.mads.criteria import StoppingCriteria
from madsfw.mads.outage import OutageWatch
from madsfw.mads.steps import Origin, Step
from madsfw.mads.stopping import Status


class _Change(NamedTuple):
    """The next working set, and the designs that it waits for. It will descend from the first."""

    scenarios: list[Scenario]
    designs: list[Design]


class _Criteria(StoppingCriteria):
    has_converged: Callable[[], bool]

    @property
    def converged(self) -> bool:
        return self.status is not Status.OUTAGE and self.has_converged()


class OuterApproximation:
    """Its ``state`` and its ``stopping`` are those of the calls."""

    def __init__(self, calls: Calls, descents: Descents) -> None:
        self.calls, self.state, self._descents = calls, calls.state, descents
        self.stopping = _Criteria(self.state, descents.limits.budget, None)
        self.stopping.has_converged = self._has_converged
        #: The budget of which it keeps a part for the end. A replay sets the one that it had.
        self.budget = self.stopping.limits
        self._answers, self._governing = Answers(calls), Governing(calls)
        self._timing, self._outages = Timing(calls.space.n + 1), OutageWatch(self.stopping)
        #: The designs of earlier data that MADS has not been given.
        self._given: dict[Design, None] = {}
        self._verification: Verification | None = None
        self._change: _Change | None = None
        #: The most workers that it has had, and whether the first working set is yet to be chosen.
        self._workers, self._opening = 1, True
        first = self._governing.required or [Scenario(0)]
        self.working = WorkingSet(calls, first, descents.from_the_start(len(first)), 0)
        self._timing.begin(len(first))

    @property
    def answer(self) -> Worst | None:
        return self._answers.best

    def candidate(self) -> Worst | None:
        """For want of an answer: the best design by the scenarios that it has been run in."""
        designs = filter(None, [self.working.incumbent, *self._given])
        judged = (self._answers.as_run(each, self.working.scenarios) for each in designs)
        return min((w for w in judged if not w.failed), key=lambda w: w.standing, default=None)

    def in_play(self) -> set[Design]:
        """The designs that may still become the answer."""
        designs = [self.working.incumbent, *(each.design for each in self.working.asked)]
        designs += [each.design for each in (self.answer, self._verification) if each]
        return set(filter(None, [*designs, *(self._change.designs if self._change else ())]))

    def take(self, count: int) -> list[Floats]:
        pending, taken = self.state.pending, list[Floats]()
        while len(taken) < count and len(pending) < self.stopping.room:
            if (queue := self.prepare(count - len(taken))) is None:
                break
            x, origin, _ = queue.popleft()
            pending[x.tobytes()] = x, origin
            taken.append(x)
        return taken

    def record(self, row: int) -> None:
        history = self.state.history
        if history.asked[row] is not None:
            self._timing.note_call()
            self._settle()
        elif design := self.calls.given_design(history.full_X[row]):
            self._given[design] = None
            self._answers.consider(design)
        self._outages.record(history, row)
        self.stopping.record(row)

    def retry_after_outage(self) -> None:
        self._outages.retry()

    def prepare(self, wanted: int) -> deque[Trial] | None:
        state = self.state
        self._workers = max(self._workers, wanted + len(state.pending))
        self._take_data()
        self._settle()
        while self.stopping.status is Status.RUNNING:
            control = self._outages.control(state.history, self.working.has_ended)
            if control is not None and control.tobytes() not in state.pending:
                return deque([Trial(control, self._origin(Step.REPEAT), True)])
            if self._verification or self._change or not self._look_at_incumbent():
                if trial := self._next_call():
                    return deque([trial])
                if not self._ask(wanted):
                    if state.pending:
                        return None
                    status = self.working.mads.stopping.status
                    self.stopping.stop(status if self.working.has_ended else Status.MAX_EVALS)
            self._settle()
        return None

    def _next_call(self) -> Trial | None:
        verification, verifying = self._verification, self._origin(Step.VERIFICATION)
        wanted = [(verification.design, verification.stage, verifying)] if verification else []
        if change := self._change:
            wanted += [(d, change.scenarios, self._origin(Step.GEOMETRY)) for d in change.designs]
        wanted += [(a.design, self.working.scenarios, a.origin) for a in self.working.asked]
        if verification and self._opening:
            # So that the start's first call has its own step.
            wanted = [each for each in wanted[1:] if each[0] is verification.design] + wanted
        elif verification and self._workers > 1:
            wanted.append((verification.design, self._answers.certain, verifying))
        for design, scenarios, origin in wanted:
            for scenario in self.calls.missing(design, scenarios):
                if self.state.is_new(x := self.calls.point(design, scenario)):
                    return Trial(x, origin)
        return None

    def _origin(self, step: str) -> Origin:
        return Origin(step, self.state.iteration, self.working.mads.state.mesh.relative_frame)

    def _ask(self, wanted: int) -> bool:
        """Have MADS propose designs for so many workers; False if there is nothing new to do."""
        working, had_ended = self.working, self.working.has_ended
        count = min(math.ceil(wanted / len(working.scenarios)), self._affordable())
        if self._change or count < 1:
            return False
        found = working.ask(int(count))
        self.state.iteration = working.iteration
        if found and self._opening and self._verification is None:
            self._open_with(working.asked[0].design)
        return found or working.has_ended != had_ended

    def _room(self) -> float:
        """What the budget has left beyond the calls under way."""
        return self.stopping.room_within(self.budget) - len(self.state.pending)

    def _cost(self, design: Design | None = None) -> int:
        """The calls that it takes to verify a design, or one that is yet to be asked for."""
        every, pointed = self._answers.certain, pointed_corners(self.calls, self.answer)
        if design is None:
            return len(every) - sum(each in every for each in self.working.scenarios) + pointed
        return len(self.calls.missing(design, every)) + pointed

    def _affordable(self) -> float:
        """How many more designs leave enough for a verification. The first is always allowed."""
        spare = (self._room() - self._cost()) / len(self.working.scenarios)
        return max(spare if spare == math.inf else math.floor(spare), not self.calls.designs)

    def _open_with(self, design: Design) -> None:
        """Few cases, or those that idle workers can take, are all run at the start."""
        every, cases = self._answers.certain, len(self.calls.scenarios.names)
        if len(every) <= self._workers:
            self._verify(design).stage = every
        elif 1 < cases <= max(self._workers, self.calls.space.n + 1, FEW_CASES):
            self._verify(design).stage = every[:cases]
        else:
            self._opening = False

    def _look_at_incumbent(self) -> bool:
        """Begin its verification, or a change of the set; False if neither is due."""
        working, answer, room = self.working, self.answer, self._room()
        for centre in working.centres() if self._timing.can_mend(self._cost(), room) else ():
            if suspects := self._governing.suspects(centre):
                self._prepare_change([*working.scenarios, *suspects], centre.design)
                return True
        if (design := working.incumbent) is None or design in working.verified:
            return False
        incumbent, cost = self.calls.worst(design, working.scenarios), self._cost(design)
        if answer is not None and (answer.standing <= incumbent.standing or cost > room):
            return False
        is_last = working.has_ended or (self._affordable() < 1 and not working.asked)
        due = Due.VERIFICATION if is_last else None
        if due is None and incumbent.feasible:
            gain = answer.f - incumbent.f if answer and answer.feasible else math.inf
            screening = min(cost, first_stage(self.calls, self._governing.danger))
            due = self._timing.due(gain, cost, screening, room, self._workers)
        if due is not None:
            self._verify(design).is_screening = due is Due.SCREENING
        return due is not None

    def _verify(self, design: Design) -> Verification:
        members, danger = self.working.scenarios, self._governing.danger.copy()
        self._verification = Verification(self.calls, design, members, danger)
        return self._verification

    def _settle(self) -> None:
        """Act on whatever has all its calls."""
        working = self.working
        for asked in working.complete():
            self._answers.consider(asked.design)
            if not working.tell(asked.design, asked.key):
                self._begin(working.scenarios, working.incumbent or asked.design)
                break
            design = working.incumbent
            best = None if design is None else self.calls.worst(design, working.scenarios)
            self._timing.note_design(best, working.distance(asked.design))
        verification = self._verification
        if verification and not self.calls.missing(verification.design, verification.stage):
            self._go_on_verifying(verification)
        if (change := self._change) and not any(
            self.calls.missing(design, change.scenarios) for design in change.designs
        ):
            self._begin(change.scenarios, change.designs[0])
        answer, target = self.answer, self._descents.limits.target
        if answer and target is not None and answer.feasible and answer.f <= target.item():
            self.stopping.stop(Status.TARGET)

    def _go_on_verifying(self, verification: Verification) -> None:
        members, design = self.working.scenarios, verification.design
        more, worst = verification.advance(), verification.worst()
        if not more:
            self._answers.offer(worst)
        if self._opening:
            self._opening, self._verification = False, None
            self._governing.note(worst)
            if (first := self._governing.first(worst)) != members:
                self._begin(first, None)
            return
        passed = worst.standing == self.calls.worst(design, members).standing
        saves = self._cost(design) > len(members)
        in_time = self._timing.can_mend(self._cost(), self._room())
        ends_early = verification.is_screening if passed else saves and in_time
        if more and not (verification.is_telling and ends_early):
            return
        self._verification = None
        if more and passed:
            return
        self.working.verified.add(design)
        self._governing.note(worst)
        revised = members if passed else self._governing.revised(members, worst)
        if set(revised) <= set(members):
            self._timing.note_pass()
        else:
            self._prepare_change(revised, design)

    def _prepare_change(self, scenarios: list[Scenario], centre: Design) -> None:
        """Neighbours are run in the new scenarios, if that is cheaper than new designs."""
        new = len(set(scenarios).difference(self.working.scenarios))
        affordable = (self._room() - len(self._answers.certain) - len(scenarios)) / (2 * new)
        most = int(max(min(self.calls.space.n, affordable), 0)) * (new < len(scenarios))
        self._change = _Change(scenarios, [centre, *self.working.neighbours(centre)[:most]])
        self.working.asked.clear()

    def _begin(self, scenarios: list[Scenario], centre: Design | None) -> None:
        """A new descent, from the run's own start if there is no ``centre``."""
        descents, size, iteration = self._descents, len(scenarios), self.state.iteration
        mads = descents.from_the_start(size, iteration)
        if centre is not None:
            mads = descents.after(self.working.mads, centre.full, size, iteration)
        self.working = WorkingSet(self.calls, scenarios, mads, iteration)
        self._change = self._verification = None
        self._timing.begin(size)

    def _take_data(self) -> None:
        """Earlier data choose the working set, and their best design is verified at once."""
        given, self._given, working = list(self._given), {}, self.working
        judged = [self._answers.as_run(design, working.scenarios) for design in given]
        sound = [worst for worst in judged if not worst.failed]
        if len(sound) > len(working.designs):
            best = min(sound, key=lambda worst: (-len(worst.rows), worst.standing))
            scenarios = self._governing.revised([], best) or best.scenarios[:1]
            self._opening = False
            self._begin(list(dict.fromkeys(self._governing.required + scenarios)), None)
            self._verify(best.design)
        elif given and not working.take(given):
            self._begin(working.scenarios, working.incumbent)

    def _has_converged(self) -> bool:
        mads, answer = self.working.mads, self.answer
        history = mads.state.history
        row = None if answer is None else history.find(answer.design.full[self.calls.space.free])
        same = row is not None and history.answer.is_matched_by(row, history.f, history.h)
        return same and mads.stopping.converged
