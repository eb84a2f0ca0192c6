"""Problems with two objectives and a choice, whose Pareto sets are known.

The first variable is the label, and the second runs along the front. Each label has its own best
place for the other variables, and shifts and stretches the objectives in its own way.
"""

from dataclasses import dataclass

import numpy as np

from madsfw.bench.instance import Front, Instance, Values, Vector, generator, random_start
from madsfw.bench.judges import REFERENCE

#: The points of each label's curve from which the best front is taken.
SAMPLE = 2000


@dataclass(frozen=True)
class Function:
    """F = shift + stretch (t, 1 − tᵖ) + |y − place|², where p is ``power``. Rows are labels."""

    shifts: Vector
    stretches: Vector
    places: Vector
    power: float

    def curve(self, label: int, t: Vector) -> Vector:
        return self.shifts[label] + self.stretches[label] * np.stack([t, 1 - t**self.power], -1)

    def __call__(self, x: Vector) -> Values:
        label = int(x[0])
        return self.curve(label, x[1]) + np.square(x[2:] - self.places[label]).sum(), [], []


def instances() -> list[Instance]:
    one_best = np.array([0.3, 0.5, 0.2, 0.4, 0.6, 0.0, 0.25, 0.35])[:, None] * np.ones(2)
    each_a_part = np.array([[0.8, 0.8], [0, 0.6], [0.3, 0.3], [0.5, 0.7], [0.6, 0]])
    return [
        _instance("one_best_label", one_best, np.ones((8, 2)), 2, 0.5),
        _instance("a_part_each", each_a_part, np.full((5, 2), 0.4), 2, 2.0),
        _instance("crossing", np.zeros((3, 2)), np.array([[2, 2], [0.5, 2], [2, 0.5]]), 4, 0.5),
    ]


def _instance(name: str, shifts: Vector, stretches: Vector, others: int, power: float) -> Instance:
    import moocore

    rng, labels = generator(name), len(shifts)
    fun = Function(shifts, stretches, rng.uniform(0.1, 0.9, (labels, others)), power)
    curves = [fun.curve(label, np.linspace(0, 1, SAMPLE)) for label in range(labels)]
    best = moocore.filter_dominated(np.vstack(curves))
    ideal, nadir = best.min(axis=0), best.max(axis=0)
    volume = moocore.hypervolume((best - ideal) / (nadir - ideal), ref=REFERENCE)
    lower, upper = np.zeros(others + 2), np.append(labels - 1, np.ones(others + 1))
    return Instance(
        name,
        fun,
        np.append(0, random_start(lower, upper, rng)[1:]),
        lower,
        upper,
        f_best=0.0,
        f0=1.0,
        integrality=[True] + [False] * (others + 1),
        labels={0: [f"label {i}" for i in range(labels)]},
        front=Front(ideal, nadir, volume),
        part="labels",
    )
