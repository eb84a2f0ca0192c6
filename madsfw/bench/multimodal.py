"""Functions with many local minima, each on a box and with a random start.

The first ten are classical; Jamil and Yang (2013) survey them. Those named g2 to g24 are from the
CEC 2006 problems with constraints (Liang et al.).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from madsfw import registry
from madsfw.bench.instance import Answer, Instance, Normalised, Vector, generator, random_start

#: The least and the greatest move of a box along a variable, as a share of its width.
SHIFT = (0.05, 0.2)
SHEKEL_CENTRES = np.array(
    [
        [4, 1, 8, 6, 3, 2, 5, 8, 6, 7],
        [4, 1, 8, 6, 7, 9, 5, 1, 2, 3.6],
        [4, 1, 8, 6, 3, 2, 3, 8, 6, 7],
        [4, 1, 8, 6, 7, 9, 3, 1, 2, 3.6],
    ]
).T
SHEKEL_WIDTHS = np.array([0.1, 0.2, 0.2, 0.4, 0.4, 0.6, 0.3, 0.7, 0.5, 0.5])
LANGERMANN_CENTRES = np.array([[3, 5], [5, 2], [2, 1], [1, 4], [7, 9]])
LANGERMANN_WEIGHTS = np.array([1, 2, 5, 2, 3])


def goldstein_price(x: Vector) -> float:
    a, b = x
    first = 19 - 14 * a + 3 * a**2 - 14 * b + 6 * a * b + 3 * b**2
    second = 18 - 32 * a + 12 * a**2 + 48 * b - 36 * a * b + 27 * b**2
    return (1 + (a + b + 1) ** 2 * first) * (30 + (2 * a - 3 * b) ** 2 * second)


def six_hump_camel(x: Vector) -> float:
    a, b = x
    return (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + 4 * (b**2 - 1) * b**2


@dataclass(frozen=True)
class Shekel:
    wells: int

    def __call__(self, x: Vector) -> float:
        terms = 1 / (((x - SHEKEL_CENTRES) ** 2).sum(axis=1) + SHEKEL_WIDTHS)
        return -terms[: self.wells].sum()


def griewank(x: Vector) -> float:
    return 1 + x @ x / 4000 - np.cos(x / np.sqrt(np.arange(1, len(x) + 1))).prod()


def alpine(x: Vector) -> float:
    return np.abs(x * np.sin(x) + 0.1 * x).sum()


def langermann(x: Vector) -> float:
    squares = ((x - LANGERMANN_CENTRES) ** 2).sum(axis=1)
    return -LANGERMANN_WEIGHTS @ (np.exp(-squares / np.pi) * np.cos(np.pi * squares))


def holder_table(x: Vector) -> float:
    return -abs(np.sin(x[0]) * np.cos(x[1]) * np.exp(abs(1 - np.hypot(*x) / np.pi)))


def salomon(x: Vector) -> float:
    radius = np.sqrt(x @ x)
    return 1 - np.cos(2 * np.pi * radius) + 0.1 * radius


def rana(x: Vector) -> float:
    a, b = x[:-1], x[1:] + 1
    minus, plus = np.sqrt(np.abs(b - a)), np.sqrt(np.abs(b + a))
    return (a * np.sin(minus) * np.cos(plus) + b * np.cos(minus) * np.sin(plus)).sum()


class Wells:
    """−Σ depth_k exp(−‖A_k (x − centre_k)‖² / 2) on the unit box; A_k rotates and stretches."""

    COUNT = 12

    def __init__(self, n: int) -> None:
        rng = generator(f"wells in {n} variables")
        self.centres = rng.uniform(0.05, 0.95, (self.COUNT, n))
        self.depths = rng.uniform(0.3, 1, self.COUNT)
        # Widths grow with the distances between points, so that the wells stay in view and apart.
        widths = np.sqrt(n) * rng.uniform(0.03, 0.11, (self.COUNT, n, 1))
        self.axes = np.linalg.qr(rng.normal(size=(self.COUNT, n, n)))[0] / widths

    def __call__(self, x: Vector) -> float:
        steps = np.einsum("kij,kj->ki", self.axes, x - self.centres)
        return -self.depths @ np.exp(-(steps**2).sum(axis=1) / 2)


def g8(x: Vector) -> Answer:
    a, b = x
    f = -(np.sin(2 * np.pi * a) ** 3) * np.sin(2 * np.pi * b) / (a**3 * (a + b))
    return f, [a**2 - b + 1, 1 - a + (b - 4) ** 2]


def g12(x: Vector) -> Answer:
    """Feasible in 729 small balls around the points of a lattice."""
    nearest = np.clip(np.round(x), 1, 9)
    return ((x - 5) ** 2).sum() / 100 - 1, [((x - nearest) ** 2).sum() - 0.0625]


def g18(x: Vector) -> Answer:
    """The largest hexagon of diameter 1, whose vertices are 0, p, q, r, s and t."""
    p, q, r, s, t = np.append(x[:8], [0, x[8]]).view(complex)
    chords = [q, t, r, p - t, p - r, p - s, q - r, q - s, s - t]
    areas = [(u.conjugate() * v).imag for u, v in ((p, q), (q, t), (t, r), (r, s))]
    return -sum(areas) / 2, [abs(chord) ** 2 - 1 for chord in chords] + [-area for area in areas]


def g24(x: Vector) -> Answer:
    a, b = x
    return -a - b, [b - 2 - 2 * (a * (a - 2)) ** 2, b - 4 * ((a - 1) * (a - 3)) ** 2]


@dataclass(frozen=True)
class Unconstrained:
    objective: Callable[[Vector], float]

    def __call__(self, x: Vector) -> Answer:
        return self.objective(x), []


def instances() -> list[Instance]:
    """The instances, without f0 and f*.

    A box is moved off its classical place, unless it was laid out around the function's wells or
    its bounds decide f*.
    """
    g2 = registry.create("problem", {"name": "g2"}).fun
    return [
        _instance("goldstein_price", Unconstrained(goldstein_price), [(-2, 2)] * 2),
        _instance("six_hump_camel", Unconstrained(six_hump_camel), [(-3, 3), (-2, 2)]),
        _instance("shekel5", Unconstrained(Shekel(5)), [(0, 10)] * 4),
        _instance("shekel10", Unconstrained(Shekel(10)), [(0, 10)] * 4),
        _instance("griewank", Unconstrained(griewank), [(-600, 600)] * 5),
        _instance("alpine", Unconstrained(alpine), [(-10, 10)] * 7),
        _instance("langermann", Unconstrained(langermann), [(0, 10)] * 2, moved=False),
        _instance("holder_table", Unconstrained(holder_table), [(-10, 10)] * 2, moved=False),
        _instance("salomon", Unconstrained(salomon), [(-100, 100)] * 3),
        _instance("rana", Unconstrained(rana), [(-512, 512)] * 3, moved=False),
        *(
            _instance("wells", Unconstrained(Wells(n)), [(0, 1)] * n, moved=False)
            for n in (3, 4, 5, 6, 8)
        ),
        _instance("g2", g2, [(0, 10)] * 10, moved=False),
        _instance("g8", g8, [(1e-5, 10)] * 2, moved=False),
        _instance("g12", g12, [(0, 10)] * 3),
        _instance("g18", g18, [(-10, 10)] * 8 + [(0, 20)], moved=[True] * 8 + [False]),
        _instance("g24", g24, [(0, 3), (0, 4)], moved=False),
    ]


def _instance(
    function: str,
    fun: Callable[[Vector], Answer],
    bounds: Sequence[tuple[float, float]],
    moved: ArrayLike = True,
) -> Instance:
    n = len(bounds)
    name = f"{function}/{n}d"
    rng = generator(name)
    box = np.array(bounds, dtype=float).T
    shift = rng.choice([-1, 1], n) * rng.uniform(*SHIFT, n) * (box[1] - box[0])
    lower, upper = box + np.where(moved, shift, 0)
    x0 = random_start(lower, upper, rng)
    count = len(fun(x0)[1])
    return Instance(name, Normalised(fun, count), x0, lower, upper, count)
