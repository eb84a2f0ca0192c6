"""Reads variables that have no names: the starts, the bounds and the granularity."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from madsfw.base.arrays import Floats
from madsfw.base.checks import MAX_VARIABLES, as_floats, per_variable
from madsfw.definition.values import STEP_TOLERANCE
from madsfw.errors import InputError

#: A bound this large is how many programs write "none".
NO_BOUND = 1e20
#: But beside a start or another bound of this size it is meant, as for a density in 1/cm³.
_LARGE = 1e12
_APART = "; for the lower bounds and the upper ones apart, give scipy.optimize.Bounds(lower, upper)"


def read_starts(x0: ArrayLike | None) -> Floats | None:
    if x0 is None:
        return None
    starts = np.atleast_2d(as_floats("x0", x0))
    if starts.ndim > 2 or starts.size == 0:
        raise InputError(f"x0 must be a point or a list of points, not of shape {starts.shape}.")
    if not np.isfinite(starts).all():
        raise InputError("x0 holds NaN or infinity; every coordinate must be a finite number.")
    return starts


def read_bounds(bounds: Any, starts: Floats | None) -> tuple[Floats, Floats]:
    """Infinite where there is none."""
    n = None if starts is None else starts.shape[1]
    if bounds is None:
        if n is None:
            raise InputError("Give x0, or bounds from which to draw a Latin hypercube.")
        pairs = np.tile([-np.inf, np.inf], (n, 1))
    elif hasattr(bounds, "lb"):
        pairs = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub)).astype(float)
        if n is not None and len(pairs) == 1:
            pairs = np.tile(pairs, (n, 1))
    else:
        try:
            filled = [
                (-np.inf if low is None else low, np.inf if high is None else high)
                for low, high in bounds
            ]
        except (TypeError, ValueError):
            raise InputError(
                f"bounds must hold one (lower, upper) pair a variable{_APART}."
            ) from None
        pairs = as_floats("bounds", filled).reshape(-1, 2)
    if n is not None and len(pairs) != n:
        raise InputError(f"x0 has {n} variables, but bounds has {len(pairs)} pairs.")
    if not 1 <= len(pairs) <= MAX_VARIABLES:
        raise InputError(f"There are {len(pairs)} variables; madsfw takes 1 to {MAX_VARIABLES}.")
    for i, (low, high) in enumerate(pairs):
        if np.isnan(low) or np.isnan(high):
            raise InputError(f"A bound of x[{i}] is NaN; write None or infinity for no bound.")
        if low > high:
            raise InputError(
                f"The lower bound of x[{i}], {low:g}, is above its upper, {high:g}"
                f"{_APART * (len(pairs) == 2)}."
            )
        if low == np.inf or high == -np.inf:
            raise InputError(f"The bounds of x[{i}], {low:g} and {high:g}, hold no number.")
    lower, upper = pairs.T
    sizes = np.vstack([lower, -upper, *(() if starts is None else np.abs(starts))])
    limit = np.where(sizes.max(axis=0) < _LARGE, NO_BOUND, np.inf)
    return np.where(lower <= -limit, -np.inf, lower), np.where(upper >= limit, np.inf, upper)


def may_be_lower_and_upper(bounds: Any, starts: Floats, fit: bool) -> bool:
    """With two variables, whether two pairs look meant as the lower bounds and the upper."""
    if not isinstance(bounds, (tuple, list)) or np.shape(bounds) != (2, 2):
        return False
    lower, upper = as_floats("bounds", bounds)
    if not ((lower < upper).all() and ((lower <= starts) & (starts <= upper)).all()):
        return False
    as_theirs = isinstance(bounds, tuple) and (fit or not isinstance(bounds[0], tuple))
    return bool(as_theirs or (fit and (lower[0] == lower[1] or upper[0] == upper[1])))


def read_granularity(
    integrality: ArrayLike | None, granularity: ArrayLike | None, n: int
) -> Floats:
    granularity = per_variable("granularity", 0 if granularity is None else granularity, n)
    integer = per_variable("integrality", 0 if integrality is None else integrality, n)
    if not np.isin(integer, (0, 1)).all():
        raise InputError("integrality must hold true or false for each variable, not indices.")
    for i in np.flatnonzero((integer > 0) & (granularity % 1 != 0)):
        raise InputError(f"x[{i}] is an integer, so its granularity cannot be {granularity[i]:g}.")
    return np.maximum(granularity, integer)


def off_granularity(x: Floats, granularity: Floats) -> Any:
    multiples = x / np.where(granularity > 0, granularity, 1.0)
    slack = np.maximum(STEP_TOLERANCE, 4 * np.spacing(np.abs(multiples)))
    return (granularity > 0) & (np.abs(multiples - np.rint(multiples)) > slack)


def check_starts(starts: Floats, lower: Floats, upper: Floats, granularity: Floats) -> None:
    for row, i in np.argwhere((starts < lower) | (starts > upper)):
        raise InputError(
            f"The start has x[{i}] = {starts[row, i]}, outside its bounds [{lower[i]}, {upper[i]}]."
        )
    for row, i in np.argwhere(off_granularity(starts, granularity)):
        wanted = "an integer" if granularity[i] == 1 else f"a multiple of {granularity[i]:g}"
        raise InputError(f"The start has x[{i}] = {starts[row, i]}, which is not {wanted}.")
