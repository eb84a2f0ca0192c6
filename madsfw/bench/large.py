"""Smooth functions of many variables, each built so that its minimum is known exactly."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from madsfw.bench.instance import (
    Answer,
    Instance,
    Normalised,
    Vector,
    generator,
    random_start,
    rotation,
)
from madsfw.bench.noisy import rosenbrock

DIMENSIONS = (20, 50, 100)
BUDGET_GROUPS = 25
HALF_WIDTH = 5.0
HALF_SPACES = 5
#: The distance of the start from the ball's centre, as a share of the radius.
START_IN_BALL = 0.8

Bowl = Callable[[Vector], float]


def ellipsoid(z: Vector) -> float:
    return float(np.geomspace(1, 1e3, len(z)) @ z**2) / 100


def exponentials(z: Vector) -> float:
    """Steep on one side and straight on the other."""
    return float(np.geomspace(1, 1e2, len(z)) @ (np.expm1(z / 2) - z / 2)) / 10


def hyperbolas(z: Vector) -> float:
    """The curvature grows towards the minimum."""
    return np.geomspace(1, 1e2, len(z)) @ (np.hypot(1, z) - 1) / 10


@dataclass(frozen=True)
class Moved:
    """A convex bowl whose minimum of 0 is moved to ``solution``, and which may be rotated."""

    bowl: Bowl
    solution: Vector
    rotated: bool

    def __call__(self, x: Vector) -> Answer:
        step = x - self.solution
        return self.bowl(rotation(len(x)) @ step if self.rotated else step), []


@dataclass(frozen=True)
class Constrained:
    """A bowl with the constraints c_j = a_j·s + curvature ‖s‖² ≤ 0, where s = x − solution.

    The objective is tilted by −Σ a_j·s, so that the solution meets the KKT conditions of a convex
    problem, with every constraint active and every multiplier 1.
    """

    free: Moved
    normals: Vector
    curvature: float = 0.0

    def __call__(self, x: Vector) -> Answer:
        step = x - self.free.solution
        linear = self.normals @ step
        return self.free(x)[0] - linear.sum(), (linear + self.curvature * step @ step).tolist()


@dataclass(frozen=True)
class Cantilever:
    """The weight of a beam of many segments whose deflection is limited (Svanberg, 1987)."""

    loads: Vector

    def __call__(self, x: Vector) -> Answer:
        return x.sum(), [np.mean(self.loads / x**3) - 1]

    @property
    def solution(self) -> Vector:
        """By the KKT conditions each x_i is proportional to the fourth root of its load."""
        roots = self.loads**0.25
        return roots * roots.mean() ** (1 / 3)


def instances() -> list[Instance]:
    return [
        instance
        for n in DIMENSIONS
        for instance in (
            _free("ellipsoid", ellipsoid, n, rotated=False),
            _free("rotated_ellipsoid", ellipsoid, n, rotated=True),
            _free("exponentials", exponentials, n, rotated=False),
            _free("rotated_hyperbolas", hyperbolas, n, rotated=True),
            _rosenbrock(n),
            _cantilever(n),
            _ball(n),
            _half_spaces(n),
        )
    ]


def _free(name: str, bowl: Bowl, n: int, *, rotated: bool) -> Instance:
    x0, solution = _points(name, n)
    return _instance(name, Moved(bowl, solution, rotated), x0, solution)


def _rosenbrock(n: int) -> Instance:
    box = (-2, 2)
    return _instance("rosenbrock", rosenbrock, _points("rosenbrock", n, box)[0], np.ones(n), box)


def _cantilever(n: int) -> Instance:
    box, fun = (1, 10), Cantilever(np.linspace(61, 1, n))
    return _instance("cantilever", fun, _points("cantilever", n, box)[0], fun.solution, box)


def _ball(n: int) -> Instance:
    """The rotated ellipsoid, where ‖x‖² ≤ ‖solution‖²."""
    x0, solution = _points("ball", n)
    x0 *= min(1, START_IN_BALL * np.linalg.norm(solution) / np.linalg.norm(x0))
    fun = Constrained(Moved(ellipsoid, solution, rotated=True), 2 * solution[None], curvature=1)
    return _instance("ball", fun, x0, solution)


def _half_spaces(n: int) -> Instance:
    """The rotated exponentials, in random half-spaces that hold the start."""
    x0, solution = _points("half_spaces", n)
    normals = generator(f"normals of {n}").normal(size=(HALF_SPACES, n))
    normals *= np.sign(normals @ (solution - x0))[:, None]
    fun = Constrained(Moved(exponentials, solution, rotated=True), normals)
    return _instance("half_spaces", fun, x0, solution)


def _points(
    name: str, n: int, box: tuple[float, float] = (-HALF_WIDTH, HALF_WIDTH)
) -> tuple[Vector, Vector]:
    """A random start, and a random place for the solution."""
    rng, lower, upper = generator(f"{name}/{n}d"), np.full(n, box[0]), np.full(n, box[1])
    return random_start(lower, upper, rng), random_start(lower, upper, rng)


def _instance(
    name: str,
    fun: Callable[[Vector], Answer],
    x0: Vector,
    solution: Vector,
    box: tuple[float, float] = (-HALF_WIDTH, HALF_WIDTH),
) -> Instance:
    n = len(x0)
    f0, c = fun(x0)
    return Instance(
        f"{name}/{n}d",
        Normalised(fun, len(c)),
        x0,
        np.full(n, float(box[0])),
        np.full(n, float(box[1])),
        len(c),
        f_best=float(fun(solution)[0]),
        max_evals=BUDGET_GROUPS * (n + 1),
        f0=float(f0),
        part=f"{n} variables",
    )
