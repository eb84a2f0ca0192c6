"""Four classical mixed-integer design problems, each started from the centre of its box."""

import math
from collections.abc import Callable

import numpy as np

from madsfw.bench.instance import Answer, Instance, Vector, from_problem
from madsfw.definition.problem import Problem


def pressure_vessel(x: Vector) -> Answer:
    """The cost of a tank whose plates come in sixteenths of an inch."""
    shell, head, radius, length = (x * [0.0625, 0.0625, 1, 1]).tolist()
    cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    cost += 3.1661 * shell**2 * length + 19.84 * shell**2 * radius
    volume = math.pi * radius**2 * (length + 4 * radius / 3)
    return cost, [0.0193 * radius - shell, 0.00954 * radius - head, 1 - volume / 1296000]


def speed_reducer(x: Vector) -> Answer:
    """The weight of a gearbox, with a whole number of teeth."""
    width, module, teeth, span1, span2, shaft1, shaft2 = x.tolist()
    weight = 0.7854 * width * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
    weight += 7.4777 * (shaft1**3 + shaft2**3) - 1.508 * width * (shaft1**2 + shaft2**2)
    weight += 0.7854 * (span1 * shaft1**2 + span2 * shaft2**2)
    pitch = module * teeth
    ratios = [
        27 / (width * module * pitch),
        397.5 / (width * pitch**2),
        1.93 * span1**3 / (pitch * shaft1**4),
        1.93 * span2**3 / (pitch * shaft2**4),
        math.sqrt((745 * span1 / pitch) ** 2 + 16.9e6) / (110 * shaft1**3),
        math.sqrt((745 * span2 / pitch) ** 2 + 157.5e6) / (85 * shaft2**3),
        pitch / 40,
        5 * module / width,
        width / (12 * module),
        (1.5 * shaft1 + 1.9) / span1,
        (1.1 * shaft2 + 1.9) / span2,
    ]
    return weight, [ratio - 1 for ratio in ratios]


def spring(x: Vector) -> Answer:
    """The weight of a coil spring, with a whole number of coils."""
    wire, coil, turns = x.tolist()
    stress = (4 * coil**2 - wire * coil) / (12566 * wire**3 * (coil - wire)) + 1 / (5108 * wire**2)
    return (turns + 2) * coil * wire**2, [
        1 - coil**3 * turns / (71785 * wire**4),
        stress - 1,
        1 - 140.45 * wire / (coil**2 * turns),
        (wire + coil) / 1.5 - 1,
    ]


def synthesis(x: Vector) -> Answer:
    """A process with three flows and four units that are built or not."""
    x1, x2, x3, y1, y2, y3, y4 = x.tolist()
    flows = (x1 - 1) ** 2 + (x2 - 2) ** 2 + (x3 - 3) ** 2
    return flows + (y1 - 1) ** 2 + (y2 - 2) ** 2 + (y3 - 1) ** 2 - math.log(y4 + 1), [
        y1 + y2 + y3 + x1 + x2 + x3 - 5,
        y3**2 + x1**2 + x2**2 + x3**2 - 5.5,
        y1 + x1 - 1.2,
        y2 + x2 - 1.8,
        y3 + x3 - 2.5,
        y4 + x1 - 1.2,
        y2**2 + x2**2 - 1.64,
        y3**2 + x3**2 - 4.25,
        y2**2 + x3**2 - 4.64,
    ]


def instances() -> list[Instance]:
    gearbox = [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)]
    return [
        _centred(pressure_vessel, [(1, 99), (1, 99), (10, 200), (10, 200)], {0, 1}),
        _centred(speed_reducer, gearbox, {2}),
        _centred(spring, [(0.05, 2), (0.25, 1.3), (2, 15)], {2}),
        _centred(synthesis, [(0, 1.2), (0, 1.8), (0, 2.5), *[(0, 1)] * 4], {3, 4, 5, 6}),
    ]


def _centred(fun: Callable[[Vector], Answer], bounds: list, integers: set[int]) -> Instance:
    integrality = [i in integers for i in range(len(bounds))]
    centre = np.mean(bounds, axis=1)
    x0 = np.where(integrality, np.floor(centre), centre)
    return from_problem(fun.__name__, Problem(fun, x0, bounds, integrality))
