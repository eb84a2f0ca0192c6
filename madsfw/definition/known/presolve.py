"""What linear programs tell of a polytope before a run: whether it is empty, flat, or small.

The centre of the largest ball inside solves max t subject to a_i·x + t ≤ b_i, for rows of norm 1.
Its multipliers y ≥ 0 make Σ y_i (b_i − a_i·x) the same at every x. So the set is empty if that sum
is below 0, and if it is 0, each row with y_i > 0 is an equality in disguise.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import linprog

from madsfw.base.arrays import Floats, Indices
from madsfw.definition.known.polytope import ROUNDING, Polytope
from madsfw.errors import InputError

_OPTIONS = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
_INFEASIBLE, _LEAST_MULTIPLIER = 2, 1e-9
#: The box is wider than the set by these shares of its width and of a variable's unit.
_PADDING, _LEAST_PADDING = 0.01, 1e-7
#: The box takes two programs a variable, so beyond this many the bounds stay as they are.
_MOST_BOXED = 100


def without_flat_sides(polytope: Polytope) -> tuple[Polytope, Indices]:
    """The same set with all its equalities in E, and which of the inequalities are left."""
    count = len(polytope.b)
    if not count + len(polytope.e):
        return polytope, np.arange(count)
    sides, limits = polytope.bounds_as_rows(polytope.involved & (polytope.lower < polytope.upper))
    A, b = np.vstack([polytope.A, sides]), np.append(polytope.b, limits)
    left = np.ones(len(b), dtype=bool)
    while True:
        E, e = np.vstack([polytope.E, A[~left]]), np.append(polytope.e, b[~left])
        flat = _flat_rows(replace(polytope, A=A[left], b=b[left], E=E, e=e))
        if not len(flat):
            kept = np.flatnonzero(left[:count])
            return replace(polytope, A=A[kept], b=b[kept], E=E, e=e), kept
        left[np.flatnonzero(left)[flat]] = False


def bounding_box(polytope: Polytope) -> tuple[Floats, Floats]:
    """Bounds that lie just outside the set, where its own are far from it."""
    lower, upper = polytope.lower, polytope.upper
    boxed = np.flatnonzero(polytope.involved & (lower < upper))
    if not 0 < len(boxed) <= _MOST_BOXED:
        return lower, upper
    unit, _, program = _scaled(polytope)
    ends, bounds = np.array([lower, upper]), np.column_stack([lower / unit, upper / unit])
    for i in boxed:
        for end, sign in enumerate((1, -1)):
            solution = linprog(sign * np.eye(len(unit))[i], bounds=bounds, **program)
            if solution.success:
                ends[end, i] = solution.x[i] * unit[i]
    width = ends[1] - ends[0]
    padding = np.where(np.isfinite(width), _PADDING * width, 0) + _LEAST_PADDING * unit
    return np.maximum(lower, ends[0] - padding), np.minimum(upper, ends[1] + padding)


def empty_set() -> InputError:
    return InputError(
        "No point within the bounds satisfies all the linear constraints that have keep_feasible."
    )


def _flat_rows(polytope: Polytope) -> Indices:
    unit, norms, program = _scaled(polytope)
    for key, column in (("A_ub", np.ones), ("A_eq", np.zeros)):
        program[key] = np.column_stack([program[key], column(len(program[key]))])
    fixed = polytope.lower == polytope.upper
    bounds = np.where(fixed, polytope.lower / unit, [[-np.inf], [np.inf]]).T
    solution = linprog(-np.eye(len(unit) + 1)[-1], bounds=[*bounds, (None, 1)], **program)
    if solution.status == _INFEASIBLE:
        raise empty_set()
    if not solution.success:
        return np.arange(0)
    x, y = solution.x[:-1] * unit, -solution.ineqlin.marginals
    gap = (y / norms) @ (polytope.b - polytope.A @ x)
    rounding = ROUNDING * (y / norms) @ (np.abs(polytope.A) @ np.abs(x) + np.abs(polytope.b))
    if gap < -rounding - _OPTIONS["primal_feasibility_tolerance"]:
        raise empty_set()
    return np.flatnonzero((y > _LEAST_MULTIPLIER) & (gap <= rounding))


def _scaled(polytope: Polytope) -> tuple[Floats, Floats, dict[str, Any]]:
    """Units and row norms that suit the solver's absolute tolerances, and its arguments in them."""
    A, E, width = polytope.A, polytope.E, polytope.upper - polytope.lower
    largest = np.abs(np.vstack([A, E])).max(axis=0)
    unit = np.maximum(1 / np.where(largest > 0, largest, 1), 1)
    unit = np.where(width > 0, np.minimum(width, unit), unit)
    norms, others = (np.linalg.norm(rows * unit, axis=1) + ~rows.any(axis=1) for rows in (A, E))
    program = {"A_ub": A * unit / norms[:, None], "b_ub": polytope.b / norms, "options": _OPTIONS}
    return unit, norms, program | {"A_eq": E * unit / others[:, None], "b_eq": polytope.e / others}
