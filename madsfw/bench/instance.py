"""One problem from one start, in the form that every solver of a benchmark is given."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from madsfw.definition.outcome import HUGE, Outcome
from madsfw.definition.problem import Problem

Vector = NDArray[np.float64]
#: The objective, or an array of residuals or of objectives; the inequalities; the equalities. All
#: are NaN if the evaluation failed.
Values = tuple[Any, Sequence[float], Sequence[float]]
#: The objective and the inequalities, as a formula gives them.
Answer = tuple[Any, list[Any]]

INEQUALITY_TOLERANCE = 1e-8
EQUALITY_TOLERANCE = 1e-6
#: The usual budget, in multiples of n + 1 evaluations.
BUDGET_GROUPS = 100


class Front(NamedTuple):
    """The best known front: its corners, and its hypervolume when they are at 0 and 1."""

    ideal: Vector
    nadir: Vector
    hypervolume: float


class Scatter(NamedTuple):
    """How many cases a design has to hold in, and which variables have a tolerance."""

    cases: int
    toleranced: tuple[int, ...] = ()

    @property
    def calls(self) -> int:
        """To run one design in all."""
        return self.cases * (1 + bool(self.toleranced) * 2 ** len(self.toleranced))


@dataclass(frozen=True)
class Instance:
    """A problem with a start. ``fun`` returns ``(f, c, ceq)``."""

    name: str
    fun: Callable[[Vector], Values]
    x0: Vector
    lower: Vector
    upper: Vector
    inequalities: int = 0
    equalities: int = 0
    f_best: float | None = None
    integrality: Sequence[bool] | None = None
    unrelaxable: Sequence[int] = ()
    #: If the noise is part of ``fun``, the function without it, on which runs are scored.
    truth: Callable[[Vector], Values] | None = None
    #: A budget other than the usual one.
    max_evals: int | None = None
    #: The instance of another suite that this one restates, and whose f0 and f* it shares.
    original: str | None = None
    #: The value that the score measures progress from, if the peers' runs are not to set it.
    f0: float | None = None
    #: The labels of each categorical variable. In x it is an integer, the place of its label.
    labels: Mapping[int, Sequence[str]] = field(default_factory=dict)
    #: The deviations of the noise that a run adds to f and to each inequality, afresh at each call.
    noise: Vector | None = None
    #: If not 0, f is an array of so many residuals, and the objective is the sum of their squares.
    residuals: int = 0
    #: If given, f is an array of objectives.
    front: Front | None = None
    #: The part of its suite, if those are scored apart.
    part: str = ""
    #: If given, each variable is the place of one of these ordered sizes.
    sizes: Sequence[float] = ()
    #: Whether madsfw gets ``x0``. The peers always do.
    has_start: bool = True
    #: Draws so many errors of mean 0 and deviation 1, if the noise is not Gaussian.
    errors: Callable[[np.random.Generator, int], Vector] | None = None
    #: With several, the budget is a time, in mean durations of one call.
    workers: int = 1
    #: Whether calls take different times, so that a solver may use each worker as it comes free.
    asynchronous: bool = False
    #: Whether each seed has a random start of its own, which all solvers share.
    start_by_seed: bool = False
    #: If given, a run is judged only by its cost to this tolerance, and ends there.
    tolerance: float | None = None
    #: If given, ``fun`` is one call and ``truth`` a design's worst, as in ``robust``.
    scatter: Scatter | None = None

    def for_seed(self, seed: int) -> "Instance":
        if not self.start_by_seed:
            return self
        rng = generator(f"start of {self.name.partition('/by')[0]}, seed {seed}")
        return replace(self, x0=self.random_points(1, rng)[0])

    def random_points(self, count: int, rng: np.random.Generator) -> Vector:
        whole = np.array(self.integrality or [False] * self.n)
        points = rng.uniform(self.lower, self.upper + whole, (count, self.n))
        return np.where(whole, np.floor(points), points)

    @property
    def n(self) -> int:
        return len(self.x0)

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return list(zip(self.lower.tolist(), self.upper.tolist(), strict=True))

    @property
    def budget(self) -> int:
        return self.max_evals or BUDGET_GROUPS * (self.n + 1)

    @property
    def objectives(self) -> int:
        return len(self.front.ideal) if self.front else 1

    @property
    def noisy(self) -> bool:
        return self.truth is not None or self.noise is not None

    def objective(self, values: Values) -> float:
        return float(values[0] @ values[0]) if self.residuals else values[0]

    def feasible(self, x: Vector, values: Values, slack: ArrayLike = INEQUALITY_TOLERANCE) -> bool:
        f, c, ceq = values
        return bool(
            np.isfinite(f).all()
            and np.less_equal(c, slack).all()
            and all(abs(value) <= EQUALITY_TOLERANCE for value in ceq)
            and ((self.lower <= x) & (x <= self.upper)).all()
            and (self.integrality is None or not (x % 1)[list(self.integrality)].any())
        )

    def true_values(self, x: Vector) -> Values:
        return (self.truth or self.fun)(x)

    def merit(self, x: Vector, values: Values | None = None) -> float:
        """The true objective of a point if it is feasible, and infinity otherwise.

        Its ``values`` spare an evaluation unless they are noisy. Under fresh noise an inequality
        holds up to one deviation.
        """
        if values is None or self.noisy:
            values = self.true_values(x)
        slack = INEQUALITY_TOLERANCE if self.noise is None else self.noise[1:]
        return self.objective(values) if self.feasible(x, values, slack) else math.inf

    def failure(self) -> Values:
        """The values of a failed evaluation."""
        f, c, ceq = _failure(self.inequalities, self.equalities)
        several = self.residuals or self.front
        return np.full(self.residuals or self.objectives, f) if several else f, c, ceq


def generator(name: str) -> np.random.Generator:
    """The random numbers that define an instance; they depend on its name alone."""
    return np.random.default_rng(list(name.encode()))


def random_start(lower: Vector, upper: Vector, rng: np.random.Generator) -> Vector:
    """A point in the middle 80% of a box."""
    return lower + (upper - lower) * rng.uniform(0.1, 0.9, len(lower))


@cache
def rotation(n: int) -> Vector:
    """A random orthogonal matrix that depends on its size alone."""
    matrix, triangle = np.linalg.qr(generator(f"rotation of {n}").normal(size=(n, n)))
    return matrix * np.sign(np.diag(triangle))  # The signs are otherwise LAPACK's choice.


def _failure(inequalities: int, equalities: int) -> Values:
    return math.nan, [math.nan] * inequalities, [math.nan] * equalities


@dataclass(frozen=True)
class Normalised:
    """Gives a function's answers, and each of its ways to fail, one form."""

    fun: Callable[[Vector], Outcome | tuple]
    inequalities: int
    equalities: int = 0

    def __call__(self, x: Vector) -> Values:
        try:
            with np.errstate(all="ignore"):
                answer = self.fun(np.asarray(x, dtype=float))
        except (ArithmeticError, ValueError):
            answer = Outcome()
        if not isinstance(answer, Outcome):
            answer = Outcome(*answer)
        values = [answer.f, *answer.c, *answer.ceq]
        # A fractional power of a negative Python number is complex.
        undefined = any(isinstance(v, complex) or not math.isfinite(v) for v in values)
        if undefined or answer.error or answer.f >= HUGE:
            return _failure(self.inequalities, self.equalities)
        return float(answer.f), list(answer.c), list(answer.ceq)


def from_problem(name: str, problem: Problem, count: int | None = None) -> Instance:
    """The instance of a problem that has one start, pairs as bounds and only inequalities.

    Unless their ``count`` is given, it is learnt by an evaluation.
    """
    x0 = np.ravel(np.asarray(problem.x0, dtype=float))
    pairs = [(None, None)] * len(x0) if problem.bounds is None else problem.bounds
    lower, upper = np.array(pairs, dtype=float).T
    count = len(problem.fun(x0)[1]) if count is None else count
    unrelaxable = problem.unrelaxable
    if isinstance(unrelaxable, bool):
        unrelaxable = range(count if unrelaxable else 0)
    integers = np.broadcast_to(np.asarray(problem.integrality, dtype=bool), x0.shape)
    return Instance(
        name,
        Normalised(problem.fun, count),
        x0,
        np.where(np.isnan(lower), -np.inf, lower),
        np.where(np.isnan(upper), np.inf, upper),
        inequalities=count,
        f_best=problem.best_known,
        integrality=integers.tolist() if integers.any() else None,
        unrelaxable=tuple(unrelaxable),
    )
