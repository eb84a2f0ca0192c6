"""A Python function as a blackbox."""

import traceback
from collections.abc import Callable
from typing import Any

from madsfw.base.arrays import Floats
from madsfw.definition.outcome import Outcome, as_outcome
from madsfw.errors import InputError, MadsfwError
from madsfw.evaluation.blackbox import Blackbox

_MAX_MESSAGE = 2_000


class Unreadable(Outcome):
    """A call that returned something other than values, which hints at a mistake in the code."""


class Function(Blackbox):
    """Calls ``fun(x, *args)``, which returns ``f``, ``(f, c)`` or ``(f, c, ceq)``."""

    def __init__(self, fun: Callable[..., Any], args: tuple[Any, ...] = ()) -> None:
        self._fun, self._args = fun, args

    def evaluate(self, points: Floats, call_id: int) -> list[Outcome]:
        return [read_value(self.call(x)) for x in points]

    def call(self, x: Floats) -> Any:
        """What the function returns, or the outcome for what it raises."""
        try:
            # A copy, because a function may change its argument or keep it.
            return self._fun(x.copy(), *self._args)
        except MadsfwError:
            raise
        except Exception as error:
            return failure(error)


def read_value(value: Any) -> Outcome:
    """The outcome for whatever a function returned."""
    try:
        return as_outcome(value)
    except InputError as error:
        return Unreadable(error=f"The function's return value cannot be used. {error}")


def failure(error: Exception) -> Outcome:
    """The outcome of a call that raised: the exception, then where it came from."""
    cause = f"{type(error).__name__}: {error}".removesuffix(": ")[:_MAX_MESSAGE]
    *_, (frame, line) = traceback.walk_tb(error.__traceback__)
    if frame.f_globals.get("__name__", "").startswith("madsfw.evaluation"):
        # The call itself failed, as with a wrong number of arguments.
        return Outcome(error=cause)
    return Outcome(error=f"{cause}\nraised at {frame.f_code.co_filename}:{line}")
