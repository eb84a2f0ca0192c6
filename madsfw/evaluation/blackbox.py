"""What a run needs from the thing that it evaluates."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from madsfw.errors import InputError
from madsfw.mads.checks import as_floats

#: A list of these is read several times faster without NumPy.
_PLAIN_NUMBERS = frozenset({float, np.float64, int})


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


class Blackbox(ABC):
    """Evaluates blocks of points. It reports a failure in the outcome and does not raise."""

    #: The most points that one call takes.
    block_size: int = 1
    #: True if a call only waits for another process, so that threads suffice as workers.
    external: bool = False

    @abstractmethod
    def evaluate(self, points: NDArray[np.float64], call_id: int) -> Sequence[Outcome]:
        """One outcome for each row of ``points``. ``call_id`` is unique within a run."""

    def cancel(self) -> None:  # noqa: B027 - optional hook
        """End the calls that are under way in other threads."""

    def __call__(self, x: ArrayLike) -> Outcome:
        """Evaluate one point."""
        return self.evaluate(np.asarray(x, dtype=float)[None], 0)[0]


def as_outcome(value: Any) -> Outcome:
    """Read what a user's function returned: ``f``, ``(f, c)`` or ``(f, c, ceq)``."""
    if isinstance(value, Outcome):
        return value
    parts = value if isinstance(value, (tuple, list)) else (value,)
    if not 1 <= len(parts) <= 3:
        raise InputError(
            f"The function returned {len(parts)} items; it must return f, (f, c) or (f, c, ceq)."
        )
    f, c, ceq = (*parts, None, None)[:3]
    return Outcome(as_objective(f), tuple(as_constraints(c)), tuple(as_constraints(ceq)))


def as_objective(value: Any) -> float:
    """An objective as a float; an array of one value will do."""
    if isinstance(value, float):
        return float(value)
    f = as_floats("The objective", value)
    if value is None or f.size != 1:
        shown = "None" if value is None else f"{f.size} values"
        raise InputError(f"The objective must be one number, not {shown}.")
    return f.item()


def as_constraints(value: Any) -> list[float]:
    """Constraint values as a flat list of floats."""
    if value is None or (type(value) is tuple and not value):
        return []
    if type(value) in (tuple, list) and _PLAIN_NUMBERS.issuperset(map(type, value)):
        return list(map(float, value))
    return as_floats("The constraints", value).ravel().tolist()
