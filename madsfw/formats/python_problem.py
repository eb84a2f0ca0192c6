"""The problem whose function is in the user's own Python code."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from madsfw.definition.amendments import amended
from madsfw.definition.problem import Problem
from madsfw.errors import InputError
from madsfw.evaluation.loading import Named
from madsfw.formats.columns import as_names
from madsfw.formats.points import read_starts
from madsfw.registry import register
from madsfw.tables.measured import load_data
from madsfw.tables.text import FilePath


@register("problem", "python")
def python(
    function: str,
    x0: Any = None,
    bounds: Any = None,
    variable_names: Sequence[str] | None = None,
    constraint_names: Sequence[str] | None = None,
    directory: FilePath = ".",
    variables: Mapping[str, Any] | None = None,
    data: Mapping[str, Any] | None = None,
) -> Problem:
    """Your own Python function, as function=file.py:name or package.module:name."""
    folder = Path(directory).expanduser().absolute()
    named = Named(function, folder)
    problem = named.target
    if not isinstance(problem, Problem):
        if not callable(problem):
            raise InputError(
                f"{function} is {problem!r}, which is neither a function nor a Problem."
            )
        problem = Problem(named)
    variable_names = as_names("variable_names", variable_names) or problem.variable_names
    own = problem.variables
    variables = own if variables is None else amended("variables", own, variables)
    if isinstance(x0, (str, Path)):
        x0 = read_starts(folder / Path(x0).expanduser(), bounds, variable_names, variables)
    given: dict[str, Any] = {
        "name": problem.name or named.name,
        "x0": amended("x0", problem.x0, x0),
        "variables": variables,
        "bounds": bounds,
        "data": amended("data", problem.data, load_data(data, folder)),
        "variable_names": variable_names,
        "constraint_names": as_names("constraint_names", constraint_names),
    }
    return replace(problem, **{key: value for key, value in given.items() if value is not None})
