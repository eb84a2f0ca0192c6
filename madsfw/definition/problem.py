"""A problem as the registry hands it over."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from madsfw.definition.scenarios import Scenarios, scenarios_of
from madsfw.definition.translation import Translation
from madsfw.definition.variables import Variables
from madsfw.errors import InputError


@dataclass(frozen=True)
class Problem:
    """A function with all that defines its optimisation; ``minimize`` takes it in place of ``fun``.

    The fields up to ``surrogate``, and from ``variables`` on, mean what they do in ``minimize``.
    """

    fun: Callable[..., Any]
    x0: Any = None
    bounds: Any = None
    integrality: ArrayLike | None = None
    granularity: ArrayLike | None = None
    unrelaxable: Sequence[int] | bool = False
    surrogate: Callable[..., Any] | None = None
    name: str = ""
    variable_names: Sequence[str] | None = None
    #: The inequalities, then the equalities.
    constraint_names: Sequence[str] | None = None
    #: With the sign of ``fun``, also if it is maximised.
    best_known: float | None = None
    #: Keywords of ``minimize`` that come with the problem, such as a budget. The caller's win.
    settings: Mapping[str, Any] = field(default_factory=dict)
    #: Earlier evaluations, as (point, ``Outcome``) pairs, which join the caller's ``initial_data``.
    initial_data: Sequence[tuple[Any, Any]] = ()
    #: Instances of ``Observer``, to be told of each evaluation and of the end.
    observers: Sequence[Any] = ()
    variables: Mapping[str, Any] | None = None
    maximize: bool | Sequence[bool] = False
    noisy: bool = False
    residuals: bool = False
    objectives: int | Sequence[str] | None = None
    #: What a report calls it, if not by its name.
    title: str | None = None
    outputs: Any = None
    formulas: Mapping[str, Any] | None = None
    data: Mapping[str, Any] | None = None
    known: str | Sequence[str] | None = None
    seeded: bool = False
    cases: Any = None
    case_weights: Any = None

    def __post_init__(self) -> None:
        for key in ("variable_names", "constraint_names"):
            if (names := getattr(self, key)) is not None:
                object.__setattr__(self, key, [str(name) for name in names])


def scenarios_in(problem: Problem) -> Scenarios | None:
    """Its cases must have been loaded."""
    variables = None if problem.variables is None else Variables(problem.variables)
    return scenarios_of(variables, problem.cases, problem.case_weights)


def given_objective_names(problem: Problem) -> list[str] | None:
    return names_among(problem.objectives)


def names_among(given: Any) -> list[str] | None:
    """``None`` if the objectives are only counted."""
    if not isinstance(given, (str, Mapping, Sequence)):
        return None
    named = isinstance(given, (list, tuple)) and all(isinstance(n, str) and n for n in given)
    if not (named and 0 < len(given) == len(set(given))):
        raise InputError(f"objectives must be a number or a list of distinct names, not {given!r}.")
    return list(given)


def goal_of(problem: Problem) -> Translation:
    """The translation of its objectives alone, which knows their number and their signs."""
    names = given_objective_names(problem)
    count = len(names) if names else problem.objectives
    return Translation(maximize=problem.maximize, objectives=count)


def objective_names(problem: Problem) -> list[str]:
    """The problem's own names, or f1, f2 and so on. A single objective is always f."""
    count = goal_of(problem).objectives
    if count == 1:
        return ["f"]
    return given_objective_names(problem) or [f"f{i + 1}" for i in range(count)]
