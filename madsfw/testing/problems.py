"""The rules for a problem. They evaluate it a few times."""

from typing import Any

import cloudpickle

from madsfw import registry
from madsfw.api import minimize
from madsfw.definition.problem import Problem
from madsfw.testing.rule import require

_EVALUATIONS = 3


def evaluates(kind: str, spec: Any) -> None:
    """A run starts, gets values, and finds as many constraints as have names."""
    problem = _build(spec)
    result = minimize(problem, search="none", max_evals=_EVALUATIONS)
    require(not all(result.history.error), f"Every evaluation failed: {result.history.error[0]}")
    names, count = problem.constraint_names, len(result.c) + len(result.ceq)
    require(not names or len(names) == count, f"It has {count} constraints and the names {names}.")


def has_a_name(kind: str, spec: Any) -> None:
    """It has a name, by which a journal of another problem is told from its own."""
    require(_build(spec).name, "Problem.name is empty.")


def travels(kind: str, spec: Any) -> None:
    """Its function can be sent to a worker."""
    cloudpickle.loads(cloudpickle.dumps(_build(spec).fun))


RULES = (evaluates, has_a_name, travels)


def _build(spec: Any) -> Problem:
    return registry.create_as(Problem, "problem", spec)
