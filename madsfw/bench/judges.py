"""What a run is worth after each evaluation, had it stopped there. Lower is better."""

import math
from collections.abc import Callable

import numpy as np

from madsfw.bench.instance import Instance, Values, Vector

Judge = Callable[[Vector, Values], float]
#: The reference point, where the ideal is at 0 and the nadir at 1.
REFERENCE = 1.1
DIGITS = 6


def judge_of(instance: Instance) -> Judge:
    return Hypervolume(instance) if instance.front else Incumbent(instance)


class Incumbent:
    """The true merit of the point that looks best, which is the one that a solver would return."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.apparent = self.true = math.inf

    def __call__(self, x: Vector, values: Values) -> float:
        instance = self.instance
        apparent = instance.objective(values) if instance.feasible(x, values) else math.inf
        if apparent < self.apparent:
            self.apparent = apparent
            self.true = instance.merit(x, values) if instance.noisy else apparent
        return self.true


class Hypervolume:
    """The share of the best known hypervolume that the feasible points leave uncovered."""

    def __init__(self, instance: Instance) -> None:
        assert instance.front is not None
        self.instance, self.known = instance, instance.front
        self.front = np.empty((0, instance.objectives))
        self.uncovered = math.inf

    def __call__(self, x: Vector, values: Values) -> float:
        import moocore

        if self.instance.feasible(x, values):
            ideal, nadir, volume = self.known
            point = (values[0] - ideal) / (nadir - ideal)
            if not (self.front <= point).all(axis=1).any():
                self.front = moocore.filter_dominated(np.vstack([self.front, point]))
                covered = moocore.hypervolume(self.front, ref=REFERENCE)
                self.uncovered = round(1 - covered / volume, DIGITS)
        return self.uncovered
