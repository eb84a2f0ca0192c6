"""Counts and times the evaluations of a run, outside the solver."""

import math
import os
import time
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from madsfw.bench.instance import Instance, Values, Vector
from madsfw.profiles.record import ENDED_EARLY, Improvement, Run
from madsfw.profiles.scoring import TOLERANCES, Gap

#: Repeated points are free, so a solver that only repeats itself must be stopped.
MAX_REPEATS = 10_000
#: Below the tightest tolerance, since other runs may yet move f0 or f* a little.
EARLY_TOLERANCE = min(TOLERANCES) / 2


class Meter:
    """The function that a solver is given. It fills in ``run``.

    ``report(over)`` is called after each improvement, and with ``True`` when the run must end; then
    it must not return. With ``early_end``, that is as soon as the instance is solved at the
    tightest tolerance, for which the first feasible value stands in if ``gap`` is not known.
    """

    def __init__(
        self,
        instance: Instance,
        run: Run,
        report: Callable[[bool], None],
        *,
        early_end: bool = False,
        gap: Gap | None = None,
    ) -> None:
        self.instance, self.run, self.report = instance, run, report
        self.early_end = early_end
        self.gap = gap
        self.seen: dict[bytes, Values] = {}
        self.repeats = 0
        self.start()

    def start(self) -> None:
        """Set the clocks to zero; a solver calls this again after its imports."""
        self.origin = _seconds()
        self.resumed = time.process_time()

    def pause(self) -> None:
        """Charge the solver for the time since it last had an answer."""
        self.run.own_seconds += time.process_time() - self.resumed

    def __call__(self, x: ArrayLike) -> Values:
        self.pause()
        point = np.asarray(x, dtype=float) + 0.0  # A copy, in which −0 has become 0.
        key = point.tobytes()
        if key in self.seen:
            self.repeats += 1
        else:
            self.repeats = 0
            self.seen[key] = self.instance.fun(point)
            self._count(point, self.seen[key])
        run = self.run
        if run.evaluations >= run.budget or run.status == ENDED_EARLY or self.repeats > MAX_REPEATS:
            self.report(True)
        self.resumed = time.process_time()
        return self.seen[key]

    def _count(self, x: Vector, values: Values) -> None:
        run = self.run
        run.evaluations += 1
        f = self.instance.merit(x, values)
        if f < run.best:
            run.trace.append(Improvement(run.evaluations, f, round(_seconds() - self.origin, 4)))
            if f <= self._good_enough():
                run.status = ENDED_EARLY
            self.report(False)

    def _good_enough(self) -> float:
        if not self.early_end or self.instance.f_best is None:
            return -math.inf
        return (self.gap or Gap(self.run.trace[0].f, self.instance.f_best)).target(EARLY_TOLERANCE)


def _seconds() -> float:
    """CPU time, with that of the simulators which this process has run."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system
