"""Reads SciPy's constraint objects and dictionaries.

SciPy is imported only where they are read, since workers evaluate a `Constraint` without it.
"""

import copy
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from madsfw.base.arrays import Floats, Mask
from madsfw.base.checks import as_floats
from madsfw.definition.kinds import Choice
from madsfw.definition.outcome import as_constraints
from madsfw.definition.variables import Variables
from madsfw.errors import InputError

if TYPE_CHECKING:
    from scipy.optimize import LinearConstraint, NonlinearConstraint

_FORMS = "a LinearConstraint, a NonlinearConstraint or a dictionary with 'type' and 'fun'"


@dataclass(frozen=True)
class Constraint:
    """``lower <= fun(x, *args) <= upper``, an equality where the two are equal."""

    fun: Callable[..., Any]
    #: These three have one shape: an entry for each value, or one for all.
    lower: Floats
    upper: Floats
    #: The values that must keep their limits at every call.
    known: Mask
    args: tuple[Any, ...] = ()
    #: Of a linear constraint, whose ``fun`` multiplies by it.
    matrix: Any = None
    #: If given, ``fun`` takes a dictionary.
    variables: Variables | None = None

    @property
    def limited(self) -> Mask:
        return np.isfinite(self.lower) | np.isfinite(self.upper)

    def __call__(self, row: Floats) -> Any:
        if self.matrix is not None:
            return self.fun(row[: self.matrix.shape[1]])  # A case's parameters may follow.
        # A copy, because a function may change its argument or keep it.
        point = row.copy() if self.variables is None else self.variables.argument(row)
        return self.fun(point, *self.args)

    def of_calls(self, variables: Variables | None) -> "Constraint":
        """The same for rows that also have the parameters of a case."""
        return replace(self, variables=variables)

    def values(self, returned: Any) -> Floats:
        """What ``fun`` returned, as a flat array."""
        if returned is None:
            raise InputError("A constraint returned None; it must return numbers.")
        values = np.array(as_constraints(returned))
        if self.lower.size not in (1, values.size):
            raise InputError(
                f"A constraint returned {values.size} values, but has {self.lower.size} bounds."
            )
        return values

    def sides(self, count: int) -> tuple[Mask, Mask, Mask]:
        """Which of ``count`` values have a lower limit, an upper limit, and an equality."""
        lower, upper = (np.broadcast_to(side, count) for side in (self.lower, self.upper))
        equal = lower == upper
        return np.isfinite(lower) & ~equal, np.isfinite(upper) & ~equal, equal

    def split(self, returned: Any) -> tuple[list[float], list[float]]:
        """What ``fun`` returned, as inequalities (≤ 0) and equalities."""
        values = self.values(returned)
        below, above, equal = self.sides(values.size)
        with np.errstate(invalid="ignore"):
            short, over = self.lower - values, values - self.upper
        return [*short[below].tolist(), *over[above].tolist()], over[equal].tolist()

    def known_part(self) -> "LinearConstraint | NonlinearConstraint":
        """SciPy's object with the known limits alone, safe from the caller's later changes."""
        from scipy.optimize import LinearConstraint, NonlinearConstraint

        lower = np.where(self.known, self.lower, -np.inf)
        upper = np.where(self.known, self.upper, np.inf)
        if self.matrix is None:
            return NonlinearConstraint(self.fun, lower, upper, keep_feasible=True)
        return LinearConstraint(copy.deepcopy(self.matrix), lower, upper, keep_feasible=True)


def read_constraints(constraints: Any, variables: Variables | None = None) -> list[Constraint]:
    """One constraint or several, in any of the forms that SciPy's ``minimize`` takes."""
    return [_read(constraint, variables) for constraint in listed(constraints)]


def listed(constraints: Any) -> list[Any]:
    single = isinstance(constraints, Mapping) or not isinstance(constraints, Iterable)
    return [] if constraints is None else [constraints] if single else list(constraints)


def known_parts(constraints: list[Constraint]) -> list[Any]:
    """What an ``Optimizer`` takes of these."""
    return [each.known_part() for each in constraints if (each.known & each.limited).any()]


def check_columns(constraints: list[Constraint], dimension: int) -> None:
    for matrix in (each.matrix for each in constraints if each.matrix is not None):
        if matrix.shape[1] != dimension:
            raise InputError(
                f"A LinearConstraint has {matrix.shape[1]} columns for {dimension} variables."
            )


def dense(matrix: Any) -> Floats:
    return np.array(matrix.toarray() if hasattr(matrix, "toarray") else matrix, dtype=float)


def _read(given: Any, variables: Variables | None) -> Constraint:
    from scipy.optimize import LinearConstraint, NonlinearConstraint

    if isinstance(given, Mapping):
        kind = str(given.get("type")).lower()
        if kind not in ("eq", "ineq"):
            raise InputError(f"A constraint's type must be 'eq' or 'ineq', not {kind!r}.")
        if not callable(given.get("fun")):
            raise InputError("A constraint's dictionary needs a function under 'fun'.")
        if np.any(given.get("keep_feasible", False)):
            warnings.warn(
                "keep_feasible is ignored in a dictionary; use a NonlinearConstraint.", stacklevel=2
            )
        limits = np.array(0.0), np.array(0.0 if kind == "eq" else np.inf), np.array(False)
        return Constraint(given["fun"], *limits, tuple(given.get("args", ())), None, variables)
    if not isinstance(given, (LinearConstraint, NonlinearConstraint)):
        raise InputError(f"A constraint must be {_FORMS}, not {given!r}.")
    lower, upper, known = _read_limits(given)
    if isinstance(given, LinearConstraint):
        if variables is not None:
            _check_no_choice(dense(given.A), variables)
        return Constraint(given.A.dot, lower, upper, known, matrix=given.A)
    if (known & (lower == upper)).any():
        warnings.warn(
            "keep_feasible is ignored for a nonlinear equality, which cannot hold exactly; it is "
            "an ordinary constraint.",
            stacklevel=2,
        )
    return Constraint(given.fun, lower, upper, known & (lower < upper), variables=variables)


def _read_limits(given: "LinearConstraint | NonlinearConstraint") -> tuple[Floats, Floats, Mask]:
    lower, upper = (
        as_floats("A constraint's bounds", side).ravel() for side in (given.lb, given.ub)
    )
    if 1 not in (lower.size, upper.size) and lower.size != upper.size:
        raise InputError(f"A constraint has {lower.size} lower bounds and {upper.size} upper.")
    known, count = np.ravel(given.keep_feasible).astype(bool), max(lower.size, upper.size)
    if 1 not in (known.size, count) and known.size != count:
        raise InputError(f"A constraint has {count} bounds and {known.size} keep_feasible flags.")
    lower, upper, known = np.broadcast_arrays(lower, upper, known if known.any() else False)
    if not (lower <= upper).all():
        raise InputError("A constraint's lower bound is NaN or above its upper bound.")
    if (known & (lower == upper) & np.isinf(lower)).any():
        raise InputError("A constraint's bounds are both infinite and equal, so it cannot hold.")
    return lower, upper, known


def _check_no_choice(matrix: Floats, variables: Variables) -> None:
    for (name, kind), column in zip(variables.items(), matrix.T, strict=False):
        if (isinstance(kind, Choice) or kind.when) and column.any():
            what = "choice" if isinstance(kind, Choice) else "conditional variable"
            raise InputError(
                f"A LinearConstraint's column for the {what} {name} must be 0; to use its values, "
                "write a NonlinearConstraint."
            )
