"""The instances of other suites, with many workers on a simulated clock."""

import heapq
import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from madsfw.bench.instance import BUDGET_GROUPS, Instance, Vector, generator

#: The number of workers, and whether their calls take different times.
TEAMS = ((1, False), (8, False), (8, True), (32, False), (32, True))
#: Of the logarithm of a call's duration, whose mean is 1.
SPREAD = 0.5
TOLERANCE = 1e-3


def instances(suite: str, originals: Iterable[Instance]) -> list[Instance]:
    return [
        replace(
            original,
            name=f"{original.name}/by{workers}{'a' * asynchronous}",
            original=original.name,
            max_evals=round(BUDGET_GROUPS * (original.n + 1) / math.sqrt(workers)),
            workers=workers,
            asynchronous=asynchronous,
            tolerance=TOLERANCE,
            part=f"{suite}, {workers}" + " asynchronous" * asynchronous,
        )
        for original in originals
        for workers, asynchronous in TEAMS
    ]


class Cluster:
    """The calls under way. Time is counted in mean durations of one call."""

    def __init__(self, instance: Instance, seed: int) -> None:
        self._size, self._spread = instance.workers, SPREAD * instance.asynchronous
        self._rng = generator(f"durations of {instance.name}, seed {seed}")
        self._calls: list[tuple[float, int, Vector]] = []
        self._started, self.now = 0, 0.0

    @property
    def idle(self) -> int:
        return self._size - len(self._calls)

    @property
    def busy(self) -> bool:
        return bool(self._calls)

    def start(self, x: Vector) -> None:
        duration = np.exp(self._rng.normal(-(self._spread**2) / 2, self._spread))
        heapq.heappush(self._calls, (self.now + float(duration), self._started, x))
        self._started += 1

    def finish(self) -> Vector:
        """Wait for the next call to end."""
        self.now, _, x = heapq.heappop(self._calls)
        return x
