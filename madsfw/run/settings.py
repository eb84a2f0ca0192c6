"""Sorts the keywords of ``minimize`` into the problem's, the solver's and the run's."""

import inspect
import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from madsfw import registry
from madsfw.base.checks import flag, seconds
from madsfw.definition.amendments import amended
from madsfw.definition.problem import Problem
from madsfw.definition.variables import Variables
from madsfw.errors import InputError
from madsfw.evaluation.executable.program import Executable
from madsfw.formats.columns import as_names
from madsfw.mads.start import as_seed
from madsfw.optimizer import Optimizer


@dataclass(frozen=True)
class RunOptions:
    """The keywords that the run loop takes; ``minimize`` describes them."""

    args: Any = ()
    constraints: Any = None
    callback: Callable[..., Any] | None = None
    max_time: float = math.inf
    workers: int | None = None
    executor: Any = None
    asynchronous: bool = False
    run_dir: str | os.PathLike[str] | None = None
    initial_data: Any = None
    progress: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "max_time", seconds("max_time", self.max_time))
        for name in ("asynchronous", "progress"):
            flag(name, getattr(self, name))
        if not isinstance(self.run_dir, (str, os.PathLike, type(None))):
            raise InputError(f"run_dir must be a folder's path, not {self.run_dir!r}.")


class Spread(tuple[Any, ...]):
    """``args`` from a problem's file. A function with room for only one gets them as a list."""


RUN_KEYS = tuple(field.name for field in fields(RunOptions))
SOLVER_KEYS = tuple(inspect.signature(Optimizer).parameters)
#: The solver's keywords that are also fields of a Problem.
PROBLEM_KEYS = tuple(field.name for field in fields(Problem) if field.name in SOLVER_KEYS)
#: The other fields that are keywords.
NAME_KEYS = ("variable_names", "constraint_names")
KEYWORDS = SOLVER_KEYS + RUN_KEYS + NAME_KEYS + ("seeded",)


def check_keywords(keys: Iterable[str]) -> None:
    """Refuse any that ``minimize`` does not take."""
    for key in keys:
        if key not in KEYWORDS:
            raise registry.unknown("keyword", key, sorted(KEYWORDS))


def read_settings(
    fun: Any, keywords: Mapping[str, Any]
) -> tuple[Problem, dict[str, Any], RunOptions]:
    """The problem as the keywords amend it, the solver's other keywords, and the run's.

    ``None`` leaves a default, as it does in a config file.
    """
    if keywords.get("seed") is not None:
        keywords = {**keywords, "seed": as_seed(keywords["seed"])}
    problem = _as_problem(fun, keywords)
    check_keywords((*problem.settings, *keywords))
    given = {key: getattr(problem, key) for key in PROBLEM_KEYS}
    for key, value in (*problem.settings.items(), *keywords.items()):
        if value is not None:
            given[key] = amended(key, given.get(key), value)
    if isinstance(given["bounds"], Iterator):
        given["bounds"] = list(given["bounds"])
    names: dict[str, Any] = {
        key: as_names(key, given.pop(key)) for key in NAME_KEYS if key in given
    }
    names["seeded"] = flag("seeded", given.pop("seeded", problem.seeded))
    problem = _named(replace(problem, **names, **{key: given.pop(key) for key in PROBLEM_KEYS}))
    if isinstance(args := given.get("args"), Spread):
        given["args"] = (
            tuple(args) if _takes(problem.fun, len(args) + problem.seeded) else (list(args),)
        )
    options = RunOptions(**{key: given.pop(key) for key in RUN_KEYS if key in given})
    return problem, given, options


def bounds_for(bounds: Any, dimension: int) -> Any:
    """The bounds in a form that says how many variables there are."""
    if bounds is None:
        return [(None, None)] * dimension
    if hasattr(bounds, "lb") and np.size(bounds.lb) == np.size(bounds.ub) == 1:
        return [(np.ravel(bounds.lb)[0], np.ravel(bounds.ub)[0])] * dimension
    return bounds


def _takes(fun: Any, count: int) -> bool:
    """Whether a function can be called with a point and so many further arguments."""
    try:
        inspect.signature(getattr(fun, "target", fun)).bind(*range(1 + count))
    except TypeError:
        return False
    except ValueError:  # Some compiled functions have no signature.
        pass
    return True


def _named(problem: Problem) -> Problem:
    """With its ``variables`` read, and with their names."""
    if problem.variables is None:
        return problem
    variables = Variables(problem.variables)
    if problem.variable_names and list(problem.variable_names) != variables.names:
        raise InputError(
            f"variable_names has {', '.join(problem.variable_names)}, but the variables are "
            f"{', '.join(variables)}; leave variable_names out."
        )
    return replace(problem, variables=variables, variable_names=variables.names)


def _as_problem(fun: Any, keywords: Mapping[str, Any]) -> Problem:
    problem = _create(fun, keywords) if isinstance(fun, (str, Mapping)) else fun
    if isinstance(fun, Executable):
        names = fun.constraint_names
        return Problem(fun, unrelaxable=fun.unrelaxable, name=fun.name, constraint_names=names)
    if not isinstance(problem, Problem):
        problem = Problem(problem)
    if not callable(problem.fun):
        raise InputError(
            f"fun must be a function, a Problem or a problem's name, not {problem.fun!r}."
        )
    return problem


def _create(spec: str | Mapping[str, Any], given: Mapping[str, Any]) -> Problem:
    """A registered problem. Its mapping may also hold keywords of ``minimize``."""
    spec = {"name": spec} if isinstance(spec, str) else spec
    own = registry.parameters("problem", spec)
    keywords = {k: v for k, v in spec.items() if k in KEYWORDS and k not in own}
    options = {k: v for k, v in spec.items() if k not in keywords}
    context = {key: given.get(key) for key in ("seed", "maximize")}
    problem = registry.create_as(Problem, "problem", options, **context)
    return replace(problem, settings={**problem.settings, **keywords})
