"""Smooth problems on a box, to whose outputs the meter adds fresh noise at each call.

Jamil and Yang (2013) survey those without constraints; hs12, hs43 and hs65 are from Hock and
Schittkowski (1981).
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from madsfw.bench.instance import (
    Answer,
    Instance,
    Normalised,
    Vector,
    generator,
    random_start,
    rotation,
)

#: The deviation of the objective's noise as a share of f0 − f*, and that of a constraint's noise
#: as a share of the constraint's own deviation over the box.
LEVELS = (0.01, 0.1)
#: Faint levels. Their gaps shrink in proportion, so that the tolerances suit the noise as at 1%.
FAINT_LEVELS = (1e-4, 1e-8)
SPREAD_SAMPLE = 500
HARTMANN_DEPTHS = np.array([1, 1.2, 3, 3.2])
HARTMANN_WIDTHS = {
    3: np.array([[3, 10, 30], [0.1, 10, 35]] * 2),
    6: np.array(
        [
            [10, 3, 17, 3.5, 1.7, 8],
            [0.05, 10, 17, 0.1, 8, 14],
            [3, 3.5, 1.7, 10, 17, 8],
            [17, 8, 0.05, 10, 0.1, 14],
        ]
    ),
}
HARTMANN_CENTRES = {
    3: 1e-4
    * np.array([[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]),
    6: 1e-4
    * np.array(
        [
            [1312, 1696, 5569, 124, 8283, 5886],
            [2329, 4135, 8307, 3736, 1004, 9991],
            [2348, 1451, 3522, 2883, 3047, 6650],
            [4047, 8828, 8732, 5743, 1091, 381],
        ]
    ),
}


def branin(x: Vector) -> Answer:
    a, b = x
    valley = b - 5.1 * (a / (2 * np.pi)) ** 2 + 5 * a / np.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10, []


def rosenbrock(x: Vector) -> Answer:
    return (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum(), []


def hartmann(x: Vector) -> Answer:
    squares = HARTMANN_WIDTHS[len(x)] * (x - HARTMANN_CENTRES[len(x)]) ** 2
    return -HARTMANN_DEPTHS @ np.exp(-squares.sum(axis=1)), []


def powell(x: Vector) -> Answer:
    a, b, c, d = x
    return (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4, []


def ellipsoid(x: Vector) -> Answer:
    """Rotated, with a condition number of 100."""
    return np.geomspace(1, 100, len(x)) @ (rotation(len(x)) @ x) ** 2, []


def trid(x: Vector) -> Answer:
    return ((x - 1) ** 2).sum() - x[1:] @ x[:-1], []


def soft_maximum(x: Vector) -> Answer:
    """A smoothed maximum norm, rotated: round at the minimum and straight far from it."""
    z = rotation(len(x)) @ x
    return logsumexp([z, -z]), []


def hs12(x: Vector) -> Answer:
    a, b = x
    return a**2 / 2 + b**2 - a * b - 7 * a - 7 * b, [4 * a**2 + b**2 - 25]


def hs65(x: Vector) -> Answer:
    a, b, c = x
    return (a - b) ** 2 + (a + b - 10) ** 2 / 9 + (c - 5) ** 2, [x @ x - 48]


def hs43(x: Vector) -> Answer:
    squares = x**2
    return squares @ [1, 1, 2, 1] + x @ [-5, -5, -21, 7], [
        squares @ [1, 1, 1, 1] + x @ [1, -1, 1, -1] - 8,
        squares @ [1, 2, 1, 2] + x @ [-1, 0, 0, -1] - 10,
        squares @ [2, 1, 1, 0] + x @ [2, -1, 0, -1] - 5,
    ]


def ball(x: Vector) -> Answer:
    """A slope of 1 in the unit ball."""
    return rotation(len(x))[0] @ x, [x @ x - 1]


def table(x: Vector) -> Answer:
    """Two labels, whose costs are fixed draws, and a bowl in any integers."""
    costs = generator("table of labels").random((4, 3))
    return costs[int(x[0]), int(x[1])] + np.square(x[2:] - 1).sum() / 20, []


def student(rng: np.random.Generator, size: int) -> Vector:
    """Student's t with three degrees of freedom."""
    return rng.standard_t(3, size) / np.sqrt(3)


def spikes(rng: np.random.Generator, size: int) -> Vector:
    """A lognormal, which has its long tail on one side."""
    return (rng.lognormal(size=size) - np.exp(0.5)) / np.sqrt(np.exp(2) - np.exp(1))


def instances() -> list[Instance]:
    exact = [
        _instance(branin, [(-5, 10), (0, 15)], 5 / (4 * np.pi)),
        _instance(rosenbrock, [(-2, 2)] * 2, 0),
        _instance(hartmann, [(0, 1)] * 3, -3.8627798),
        _instance(powell, [(-1, 2)] * 4, 0),
        _instance(ellipsoid, [(-3, 7)] * 5, 0),
        _instance(hartmann, [(0, 1)] * 6, -3.3223680),
        _instance(trid, [(-49, 49)] * 7, -77),
        _instance(soft_maximum, [(-7, 3)] * 8, np.log(16)),
        _instance(hs12, [(-3, 4), (-4, 6)], -30),
        _instance(hs65, [(-4.5, 4.5), (-4.5, 4.5), (-5, 5)], 0.95352886),
        _instance(hs43, [(-2.5, 3)] * 4, -44),
        _instance(ball, [(-1, 1)] * 6, -1),
    ]
    by_name = {instance.name: instance for instance in exact}
    valleys = [by_name[name] for name in ("branin/2d", "rosenbrock/2d", "hs65/3d")]
    valleys.append(_instance(rosenbrock, [(-2, 2)] * 4, 0))
    tailed = [by_name[name] for name in ("branin/2d", "ellipsoid/5d", "hs12/2d")]
    return [
        *(_with_noise(each, level) for each in exact for level in LEVELS),
        *(_faint(each, level) for each in valleys for level in FAINT_LEVELS),
        *(_with_noise(_discrete(n), 2 * LEVELS[-1]) for n in (2, 3, 4)),
        *(_heavy_tailed(each, errors) for each in tailed for errors in (student, spikes)),
    ]


def _instance(
    fun: Callable[[Vector], Answer], bounds: Sequence[tuple[float, float]], f_best: float
) -> Instance:
    """The instance whose start is the first random one that is feasible."""
    name = f"{fun.__name__}/{len(bounds)}d"
    lower, upper = np.array(bounds, dtype=float).T
    rng = generator(name)
    x0 = random_start(lower, upper, rng)
    while max(fun(x0)[1], default=0) > 0:
        x0 = random_start(lower, upper, rng)
    f0, c = fun(x0)
    count = len(c)
    return Instance(
        name, Normalised(fun, count), x0, lower, upper, count, f_best=float(f_best), f0=float(f0)
    )


def _discrete(n: int) -> Instance:
    """It starts at its worst point."""
    lower, upper = np.array([(0, 3), (0, 2), *[(-2, 4)] * (n - 2)], dtype=float).T
    points = lower + np.array(list(np.ndindex(*(upper - lower + 1).astype(int))))
    values = [table(x)[0] for x in points]
    return Instance(
        f"table/{n}d",
        Normalised(table, 0),
        points[np.argmax(values)],
        lower,
        upper,
        f_best=float(min(values)),
        f0=float(max(values)),
        integrality=[True] * n,
        labels={0: list("abcd"), 1: list("xyz")},
        part="discrete",
    )


def _faint(exact: Instance, level: float) -> Instance:
    assert exact.f0 is not None
    assert exact.f_best is not None
    f0 = exact.f_best + (exact.f0 - exact.f_best) * level / LEVELS[0]
    return replace(_with_noise(exact, level), name=f"{exact.name}/{level:.0e}", f0=f0, part="faint")


def _heavy_tailed(
    exact: Instance, errors: Callable[[np.random.Generator, int], Vector]
) -> Instance:
    name = f"{exact.name}/{errors.__name__}"
    return replace(_with_noise(exact, LEVELS[0]), name=name, errors=errors, part="heavy tails")


def _with_noise(exact: Instance, level: float) -> Instance:
    assert exact.f0 is not None
    assert exact.f_best is not None
    scales = np.array([exact.f0 - exact.f_best])
    if exact.inequalities:
        sample = generator(exact.name).uniform(exact.lower, exact.upper, (SPREAD_SAMPLE, exact.n))
        scales = np.append(scales, np.std([exact.fun(x)[1] for x in sample], axis=0))
    return replace(exact, name=f"{exact.name}/{level:.0%}", noise=level * scales)
