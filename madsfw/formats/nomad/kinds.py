"""Gives names and kinds to the variables of a file that has categorical or periodic ones."""

import math
import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np

from madsfw.definition.kinds import Choice, Integer, Kind, Real
from madsfw.definition.problem import Problem
from madsfw.definition.variables import Variables
from madsfw.errors import InputError
from madsfw.formats.nomad import variables as stated
from madsfw.mads.space import Space

MAX_CATEGORIES = 1_000


def with_kinds(problem: Problem, given: stated.Variables) -> Problem:
    """The same problem with ``variables`` called x1, x2, … in place of its bounds."""
    # NOMAD's steps count from 0 and ours from the lower bound, which this moves onto one of them.
    space = Space(None, given.bounds, given.integrality, given.granularity)
    columns = np.transpose(space.definition).tolist()
    variables = Variables({f"x{i + 1}": _kind(given, i, *each) for i, each in enumerate(columns)})
    earlier = []
    for x, outcome in problem.initial_data:
        with suppress(InputError):
            earlier.append((variables.point(variables.row(x)), outcome))
    if left_out := len(problem.initial_data) - len(earlier):
        warnings.warn(
            f"{left_out} of the cache's points are not used: a category is outside its bounds.",
            stacklevel=2,
        )
    x0 = problem.x0
    return replace(
        problem,
        x0=None if x0 is None else [dict(zip(variables, x, strict=True)) for x in x0.tolist()],
        variables=variables,
        initial_data=earlier,
        bounds=None,
        integrality=None,
        granularity=None,
    )


def _kind(given: stated.Variables, i: int, lower: float, upper: float, step: float) -> Kind:
    categorical, periodic = given.categorical.get(i), given.periodic.get(i)
    if categorical and periodic:
        raise periodic.error(f"has variable {i}, which is categorical")
    if (entry := categorical or periodic) and math.isinf(upper - lower):
        what = "periodic" if periodic else "categorical"
        raise entry.error(f"makes variable {i} {what}, so it needs LOWER_BOUND and UPPER_BOUND")
    if categorical and lower < upper:
        if (count := round((upper - lower) / step) + 1) > MAX_CATEGORIES:
            raise categorical.error(
                f"gives variable {i} {count} categories, and the limit is {MAX_CATEGORIES}"
            )
        values = (float(f"{lower + k * step:.14g}") for k in range(count))
        return Choice([int(value) if value.is_integer() else value for value in values])
    wraps = periodic is not None and lower < upper
    if periodic and wraps and not math.isclose(upper - lower, given.ranges[i]):
        raise periodic.error(f"needs bounds of variable {i} that are multiples of {step:g}")
    if periodic and wraps and step:
        warnings.warn(
            f"Variable {i} is periodic, so its bounds {lower:g} and {upper:g} are one point, and "
            f"{upper:g} is never tried. If they are neighbours, raise its upper bound to "
            f"{upper + step:g}.",
            stacklevel=2,
        )
    if given.integrality[i]:
        bounds = (int(bound) if math.isfinite(bound) else None for bound in (lower, upper))
        return Integer(*bounds, step=int(step), periodic=wraps)
    return Real(lower, upper, step=step or None, periodic=wraps)
