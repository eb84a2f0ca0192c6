"""What one evaluation gave, and how it is read from whatever a function returns."""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.base.checks import MAX_RESIDUALS, PLAIN_NUMBERS, as_floats
from madsfw.definition.outputs import Outputs
from madsfw.errors import InputError

#: An objective this large is a failure; a constraint this large is violated, by who knows what.
HUGE = 1e20


@dataclass(frozen=True, slots=True)
class Outcome:
    """What one evaluation gave."""

    f: float = math.nan
    c: tuple[float, ...] = ()
    ceq: tuple[float, ...] = ()
    #: Why it failed. The first line is the cause, alike for like failures; details may follow.
    error: str | None = None
    #: False if the call is not charged to the budget.
    counted: bool = True
    #: The outputs as a program printed them, those that are not optimised included.
    raw: str | None = None
    #: Of a fit, whose ``f`` is the sum of their squares. They are no part of ``outputs``, so that
    #: earlier data with ``f`` alone has the same.
    residuals: tuple[float, ...] = ()
    #: With several objectives, those after ``f``.
    further: tuple[float, ...] = ()
    #: What the user should hear, once in a run, about how the values were read.
    notices: tuple[str, ...] = field(default=(), compare=False)

    @property
    def objectives(self) -> tuple[float, ...]:
        return (self.f, *self.further)

    @property
    def outputs(self) -> Outputs:
        return Outputs(1 + len(self.further), len(self.c), len(self.ceq))

    @property
    def values(self) -> tuple[float, ...]:
        """One row, laid out as ``outputs`` says."""
        return (self.f, *self.further, *self.c, *self.ceq)

    @property
    def failure(self) -> str | None:
        """Why the evaluation failed, by its error or by its values, if it did."""
        if self.error:
            return self.error
        if self.residuals and math.isnan(self.f):
            return "a residual is NaN"
        for f in (self.f, *self.further):
            if not f < HUGE:
                which = "an" if self.further else "the"
                return f"{which} objective is {'NaN' if math.isnan(f) else '1e20 or more'}"
        if not (all(value < math.inf for value in self.c) and all(map(math.isfinite, self.ceq))):
            return "a constraint is NaN or infinite"
        return None


def as_outcome(value: Any, residuals: bool = False, objectives: int = 1) -> Outcome:
    """Read what a user's function returned: ``f``, ``(f, c)`` or ``(f, c, ceq)``.

    Residuals of any shape, or several objectives, may stand in place of ``f``.
    """
    if isinstance(value, Outcome):
        return value
    if residuals:
        r, c, ceq = (*_parts_of_a_fit(value), None, None)[:3]
        found = as_residuals(r)
        return Outcome(
            sum_of_squares(found), as_constraints(c), as_constraints(ceq), residuals=found
        )
    parts = value if isinstance(value, (tuple, list)) else (value,)
    if objectives > 1 and parts and not any(map(np.iterable, parts)):
        parts = (value,)
    if not 1 <= len(parts) <= 3:
        raise InputError(
            f"The function returned {len(parts)} items; it must return f, (f, c) or (f, c, ceq)."
        )
    f, c, ceq = (*parts, None, None)[:3]
    if objectives == 1:
        return Outcome(as_objective(f), as_constraints(c), as_constraints(ceq))
    first, *further = as_objectives(f, objectives)
    return Outcome(first, as_constraints(c), as_constraints(ceq), further=tuple(further))


def as_objectives(value: Any, count: int) -> tuple[float, ...]:
    """So many objectives. One value that marks a failure stands for all."""
    F = as_floats("The objectives", value, flat=True).tolist()
    if value is not None and len(F) == 1 and not abs(F[0]) < HUGE:
        return (math.nan,) * count
    if len(F) != count:
        raise InputError(
            f"With objectives={count}, return F, (F, c) or (F, c, ceq), where F holds {count} "
            f"numbers, and not {'None' if value is None else len(F)}."
        )
    return tuple(F)


def _parts_of_a_fit(value: Any) -> tuple[Any, ...]:
    """Two or three bare numbers are residuals, and not ``(r, c)`` or ``(r, c, ceq)``."""
    few = isinstance(value, (tuple, list)) and len(value) in (2, 3)
    if not (few and any(part is None or np.iterable(part) for part in value)):
        return (value,)
    if isinstance(value, tuple):
        return value
    if not any(map(np.iterable, value)):
        return (value,)
    raise InputError(
        f"A list of {len(value)} arrays may be residuals alone, or residuals and constraints. "
        "Return one array of all the residuals, or a tuple (r, c) or (r, c, ceq)."
    )


def as_residuals(value: Any) -> tuple[float, ...]:
    """Residuals of any shape as a flat tuple of floats."""
    residuals = np.empty(0) if value is None else _real_numbers(value)
    if len(residuals) > MAX_RESIDUALS:
        raise InputError(
            f"There are {len(residuals):,} residuals, and the limit is {MAX_RESIDUALS:,}; average "
            "those that are neighbours."
        )
    if not len(residuals):
        shown = "None" if value is None else "an empty array"
        raise InputError(f"The residuals must be one or more numbers, not {shown}.")
    return tuple(residuals.tolist())


def _real_numbers(residuals: Any) -> Floats:
    """Of complex ones, the real parts and then the imaginary."""
    try:
        return as_floats("The residuals", residuals, flat=True)
    except InputError:
        with suppress(TypeError, ValueError):
            parts = residuals if isinstance(residuals, (list, tuple)) else [residuals]
            z = np.ma.concatenate([np.ma.ravel(part) for part in parts])
            if z.dtype.kind == "c":
                return np.ma.concatenate([z.real, z.imag]).filled(np.nan).astype(float)
        raise


def sum_of_squares(residuals: tuple[float, ...]) -> float:
    """Σ r², summed in one fixed order, so that a replay gets the same bits."""
    with np.errstate(over="ignore"):
        return float(np.square(residuals).sum())


def as_objective(value: Any) -> float:
    """An objective as a float; an array of one value will do."""
    if isinstance(value, float):
        return float(value)
    f = as_floats("The objective", value)
    if value is None or f.size != 1:
        shown = "None" if value is None else f"{f.size} values"
        raise InputError(f"The objective must be one number, not {shown}.")
    return f.item()


def as_constraints(value: Any) -> tuple[float, ...]:
    """Constraint values as a flat tuple of floats."""
    if value is None or (type(value) is tuple and not value):
        return ()
    if type(value) in (tuple, list) and PLAIN_NUMBERS.issuperset(map(type, value)):
        try:
            return tuple(map(float, value))  # Several times faster than NumPy.
        except OverflowError:
            pass
    return tuple(as_floats("The constraints", value, flat=True).tolist())
