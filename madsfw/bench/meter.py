"""Counts and times the evaluations of a run, outside the solver."""

import math
import os
import time
from collections.abc import Callable, Iterable
from copy import copy

import numpy as np
from numpy.typing import ArrayLike

from madsfw.bench.instance import Instance, Values, Vector, generator
from madsfw.bench.judges import judge_of
from madsfw.bench.workers import Cluster
from madsfw.profiles.record import ENDED_EARLY, Improvement, Run
from madsfw.profiles.scoring import TOLERANCES, Gap

#: Repeated points are free, so a solver that only repeats itself must be stopped.
MAX_REPEATS = 10_000
#: A run goes to this share of the tightest tolerance, since others may yet move f0 or f* a little.
EARLY_MARGIN = 0.5


class Meter:
    """The function that a solver is given. It fills in ``run``.

    ``report(over)`` is called after each improvement, and with ``True`` when the run must end; then
    it must not return. With ``early_end``, that is as soon as the instance is solved at the
    tightest tolerance, for which the first feasible value stands in if ``gap`` is not known.

    On a noisy instance the solver is left to return after its last evaluation, and to name its
    ``answer``; only a call beyond the budget ends the run.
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
        self.judge = judge_of(instance)
        self.rng = generator(f"noise of {instance.name}, seed {run.seed}")
        self.cluster = Cluster(instance, run.seed)
        self.start()

    def start(self) -> None:
        """Set the clocks to zero; a solver calls this again after its imports."""
        self.origin = _seconds()
        self.resume()

    def pause(self) -> None:
        """Charge the solver for the time since it last had an answer."""
        self.run.own_seconds += time.process_time() - self.resumed

    def resume(self) -> None:
        self.resumed = time.process_time()

    def __call__(self, x: ArrayLike) -> Values:
        """The outputs at a point, with any residuals summed up into the objective."""
        values = self.outputs(x)
        return self.instance.objective(values), values[1], values[2]

    def together(self, points: Iterable[Vector]) -> list[Values]:
        """The outputs at points that the workers share out among them, once all are done."""
        points, cluster = [np.asarray(x, dtype=float) + 0.0 for x in points], self.cluster
        if self.instance.workers > 1:
            new = [x for x in points if x.tobytes() not in self.seen]
            while new or cluster.busy:
                while new and cluster.idle:
                    cluster.start(new.pop(0))
                self(cluster.finish())
        return list(map(self, points))

    @property
    def cost(self) -> float:
        """What the run has used of its budget."""
        return self.cluster.now if self.instance.workers > 1 else self.run.evaluations

    def outputs(self, x: ArrayLike) -> Values:
        self.pause()
        run, instance = self.run, self.instance
        point = np.asarray(x, dtype=float) + 0.0  # A copy, in which −0 has become 0.
        key = point.tobytes()
        if key in self.seen and instance.noise is None:
            self.repeats += 1
        else:
            if self.cost + (instance.workers == 1) > run.budget:
                self.report(True)
            self.repeats = 0
            self.seen[key] = self._disturbed(instance.fun(point))
            run.evaluations += 1
            if instance.scatter is None:
                self._record(self.judge(point, self.seen[key]))
        spent = self.cost >= run.budget and instance.workers == 1 and not instance.noisy
        if spent or run.status == ENDED_EARLY or self.repeats > MAX_REPEATS:
            self.report(True)
        f, c, ceq = self.seen[key]
        self.resume()
        return copy(f), c, ceq  # A solver may write into its residuals.

    def answer(self, x: ArrayLike, value: float | None = None, error: float | None = None) -> None:
        """Take the point that the solver returns, with any estimate of f and its standard error."""
        point, noise = np.asarray(x, dtype=float), self.instance.noise
        self._record(self.instance.merit(point))
        if noise is not None and value is not None:
            self.run.bias = float((value - self.instance.true_values(point)[0]) / noise[0])
            self.run.standard_error = None if error is None else float(error / noise[0])

    def _disturbed(self, values: Values) -> Values:
        if self.instance.noise is None:
            return values
        f, c, ceq = values
        draw = self.instance.errors or np.random.Generator.standard_normal
        f, *c = ([f, *c] + self.instance.noise * draw(self.rng, 1 + len(c))).tolist()
        return f, c, ceq

    def _record(self, f: float) -> None:
        run = self.run
        if f != run.best:
            run.trace.append(
                Improvement(round(self.cost, 4), f, round(_seconds() - self.origin, 4))
            )
            if f <= self._good_enough():
                run.status = ENDED_EARLY
            self.report(False)

    def _good_enough(self) -> float:
        # Under noise a later answer may be worse.
        instance = self.instance
        if instance.f_best is None or not (
            instance.tolerance or (self.early_end and not instance.noisy)
        ):
            return -math.inf
        gap = self.gap or Gap(self.run.trace[0].f, instance.f_best)
        return gap.target(EARLY_MARGIN * (instance.tolerance or min(TOLERANCES)))


def _seconds() -> float:
    """CPU time, with that of the simulators which this process has run."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system
