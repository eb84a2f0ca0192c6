"""SciPy's constraint objects and dictionaries, as further outputs of a blackbox."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from madsfw.base.arrays import Floats
from madsfw.base.checks import as_floats
from madsfw.definition.outcome import Outcome, as_constraints
from madsfw.errors import InputError
from madsfw.evaluation.blackbox import Blackbox
from madsfw.evaluation.failures import Unreadable, ends_the_run, failure

_FORMS = "a LinearConstraint, a NonlinearConstraint or a dictionary with 'type' and 'fun'"


@dataclass(frozen=True)
class Constraint:
    """``lower <= fun(x, *args) <= upper``, an equality where the two are equal."""

    fun: Callable[..., Any]
    lower: Floats
    upper: Floats
    args: tuple[Any, ...] = ()
    #: Of a linear constraint, whose ``fun`` multiplies by it.
    matrix: Any = None

    def split(self, value: Any) -> tuple[list[float], list[float]]:
        """What ``fun`` returned, as inequalities (≤ 0) and equalities."""
        if value is None:
            raise InputError("A constraint returned None; it must return numbers.")
        values = np.array(as_constraints(value))
        if self.lower.size not in (1, values.size):
            raise InputError(
                f"A constraint returned {values.size} values, but has {self.lower.size} bounds."
            )
        lower, upper = (np.broadcast_to(side, values.shape) for side in (self.lower, self.upper))
        equal = lower == upper
        below, above = np.isfinite(lower) & ~equal, np.isfinite(upper) & ~equal
        c = [*(lower[below] - values[below]).tolist(), *(values[above] - upper[above]).tolist()]
        return c, (values[equal] - lower[equal]).tolist()


class Constrained(Blackbox):
    """A blackbox whose own constraints are followed by separately computed ones."""

    def __init__(self, blackbox: Blackbox, constraints: list[Constraint]) -> None:
        self._blackbox, self._constraints = blackbox, constraints
        self.block_size, self.external = blackbox.block_size, blackbox.external

    def evaluate(self, points: Floats, call_id: int) -> list[Outcome]:
        outcomes = self._blackbox.evaluate(points, call_id)
        return [
            constrain(outcome, x, self._constraints)
            for x, outcome in zip(points, outcomes, strict=True)
        ]

    def cancel(self) -> None:
        self._blackbox.cancel()


def constrain(outcome: Outcome, x: Floats, constraints: list[Constraint]) -> Outcome:
    """The outcome with the constraints' values at ``x`` after its own."""
    if outcome.error:
        return outcome
    c, ceq = list(outcome.c), list(outcome.ceq)
    for constraint in constraints:
        try:
            value = constraint.fun(x.copy(), *constraint.args)
        except (Exception, SystemExit) as error:
            if ends_the_run(error):
                raise
            return failure(error, len(x))
        try:
            inequalities, equalities = constraint.split(value)
        except InputError as error:
            return Unreadable(error=str(error))
        c += inequalities
        ceq += equalities
    return replace(outcome, c=tuple(c), ceq=tuple(ceq))


def read_constraints(constraints: Any, dimension: int) -> list[Constraint]:
    """One constraint or several, in any of the forms that SciPy's ``minimize`` takes."""
    if constraints is None:
        return []
    if isinstance(constraints, Mapping) or not isinstance(constraints, Iterable):
        constraints = [constraints]
    return [_read(constraint, dimension) for constraint in constraints]


def _read(given: Any, dimension: int) -> Constraint:
    if isinstance(given, Mapping):
        kind = str(given.get("type")).lower()
        if kind not in ("eq", "ineq"):
            raise InputError(f"A constraint's type must be 'eq' or 'ineq', not {kind!r}.")
        if not callable(given.get("fun")):
            raise InputError("A constraint's dictionary needs a function under 'fun'.")
        upper = np.array(0.0 if kind == "eq" else np.inf)
        return Constraint(given["fun"], np.array(0.0), upper, tuple(given.get("args", ())))
    if not isinstance(given, (LinearConstraint, NonlinearConstraint)):
        raise InputError(f"A constraint must be {_FORMS}, not {given!r}.")
    lower, upper = (
        as_floats("A constraint's bounds", side).ravel() for side in (given.lb, given.ub)
    )
    if 1 not in (lower.size, upper.size) and lower.size != upper.size:
        raise InputError(f"A constraint has {lower.size} lower bounds and {upper.size} upper.")
    lower, upper = np.broadcast_arrays(lower, upper)
    if not (lower <= upper).all():
        raise InputError("A constraint's lower bound is NaN or above its upper bound.")
    if np.any(given.keep_feasible):
        warnings.warn(
            "keep_feasible is ignored: only the bounds hold at every point.", stacklevel=2
        )
    if isinstance(given, NonlinearConstraint):
        return Constraint(given.fun, lower, upper)
    if given.A.shape[1] != dimension:
        raise InputError(
            f"A LinearConstraint has {given.A.shape[1]} columns for {dimension} variables."
        )
    return Constraint(given.A.dot, lower, upper, matrix=given.A)
