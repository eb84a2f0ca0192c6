"""One problem from one start, in the form that every solver of a benchmark is given."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from madsfw.definition.outcome import HUGE, Outcome
from madsfw.definition.problem import Problem

Vector = NDArray[np.float64]
#: The objective, the inequalities and the equalities. All are NaN if the evaluation failed.
Values = tuple[float, Sequence[float], Sequence[float]]

INEQUALITY_TOLERANCE = 1e-8
EQUALITY_TOLERANCE = 1e-6
#: The usual budget, in groups of n + 1 evaluations.
BUDGET_GROUPS = 100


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
    #: The function without its noise, on which runs are scored.
    truth: Callable[[Vector], Values] | None = None
    #: A budget other than the usual one.
    max_evals: int | None = None
    #: The instance of another suite that this one restates, and whose f0 and f* it shares.
    original: str | None = None
    #: The value that the score measures progress from, if the peers' runs are not to set it.
    f0: float | None = None
    #: The labels of each categorical variable. In x it is an integer, the place of its label.
    labels: Mapping[int, Sequence[str]] = field(default_factory=dict)

    @property
    def n(self) -> int:
        return len(self.x0)

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return list(zip(self.lower.tolist(), self.upper.tolist(), strict=True))

    @property
    def budget(self) -> int:
        return self.max_evals or BUDGET_GROUPS * (self.n + 1)

    def merit(self, x: Vector, values: Values) -> float:
        """The true objective of an evaluated point if it is feasible, and infinity otherwise."""
        f, c, ceq = self.truth(x) if self.truth else values
        feasible = (
            math.isfinite(f)
            and all(value <= INEQUALITY_TOLERANCE for value in c)
            and all(abs(value) <= EQUALITY_TOLERANCE for value in ceq)
            and ((self.lower <= x) & (x <= self.upper)).all()
            and (self.integrality is None or not (x % 1)[list(self.integrality)].any())
        )
        return f if feasible else math.inf


def generator(name: str) -> np.random.Generator:
    """The random numbers that define an instance; they depend on its name alone."""
    return np.random.default_rng(list(name.encode()))


def random_start(lower: Vector, upper: Vector, rng: np.random.Generator) -> Vector:
    """A point in the middle 80% of a box."""
    return lower + (upper - lower) * rng.uniform(0.1, 0.9, len(lower))


def failure(inequalities: int, equalities: int) -> Values:
    """The values of a failed evaluation."""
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
            return failure(self.inequalities, self.equalities)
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
