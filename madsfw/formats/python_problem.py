"""The problem whose function is in the user's own Python code."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from madsfw.definition.problem import Problem
from madsfw.errors import InputError
from madsfw.evaluation.loading import Named
from madsfw.formats.columns import as_names
from madsfw.formats.points import read_points
from madsfw.formats.text import FilePath
from madsfw.registry import register


@register("problem", "python")
def python(
    function: str,
    x0: ArrayLike | FilePath | None = None,
    bounds: Any = None,
    variable_names: Sequence[str] | None = None,
    constraint_names: Sequence[str] | None = None,
    directory: FilePath = ".",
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
    if isinstance(x0, (str, Path)):
        size = len(bounds) if isinstance(bounds, Sequence) else None
        x0 = read_points(folder / Path(x0).expanduser(), size, variable_names)
    given: dict[str, Any] = {
        "name": problem.name or named.name,
        "x0": x0,
        "bounds": bounds,
        "variable_names": variable_names,
        "constraint_names": as_names("constraint_names", constraint_names),
    }
    return replace(problem, **{key: value for key, value in given.items() if value is not None})
