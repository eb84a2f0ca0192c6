"""A Python function as a blackbox."""

import difflib
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.base.checks import as_floats
from madsfw.definition.outcome import Outcome, as_outcome
from madsfw.definition.translation import Translation
from madsfw.errors import InputError
from madsfw.evaluation.blackbox import Blackbox
from madsfw.evaluation.failures import Mistake, Unreadable, ends_the_run, failure
from madsfw.evaluation.outputs.calculator import Calculator, call_seed

#: A function that returns more numbers than this is not taken to mean objectives.
_FEW = 4
_LISTED = (
    "The function returned a list of {0} numbers, which is read as {1}: only the first is "
    "optimised. Return a tuple if that is meant. If all are objectives, set objectives={0}; for "
    "the residuals of a fit, set residuals=True."
)


class Function(Blackbox):
    """Calls ``fun(x, *args)``, which returns ``f``, ``(f, c)``, ``(f, c, ceq)`` or the outputs.

    Given the run's ``seed``, it calls ``fun(x, seed, *args)`` with one of the call's own.
    """

    def __init__(
        self,
        fun: Callable[..., Any],
        args: tuple[Any, ...],
        translation: Translation,
        calculator: Calculator | None = None,
        seed: int | None = None,
    ) -> None:
        self._fun, self._args, self._variables = fun, args, translation.variables
        self._residuals, self._objectives = translation.residuals, translation.objectives
        self._seed, self._calculator = (
            seed,
            calculator if calculator and calculator.outputs else None,
        )
        #: Whether ``f`` is one number, and not residuals or several objectives.
        self.scalar = not self._residuals and self._objectives == 1
        #: Whether an outcome depends on nothing but what the function returns for the point.
        self.is_bare = self._calculator is None and seed is None

    def evaluate(self, points: Floats, call_id: int) -> list[Outcome]:
        if self.is_bare:
            return [self.read(self.call(x)) for x in points]
        seed = call_seed(self._seed or 0, call_id)
        seeds = [seed] * (self._seed is not None)
        return [self._by_name(x, seed, self.call(x, *seeds)) for x in points]

    def call(self, x: Floats, *seed: int) -> Any:
        """What the function returns, or the outcome for what it raises."""
        # A copy, because a function may change its argument or keep it.
        point = x.copy() if self._variables is None else self._variables.argument(x)
        try:
            return self._fun(point, *seed, *self._args)
        except (Exception, SystemExit) as error:
            if ends_the_run(error):
                raise
            outcome = failure(error, len(x))
            if isinstance(point, dict) and _misreads(error, point):
                hint = f"the function gets a dictionary with the keys {', '.join(point)}"
                return Mistake(error=str(outcome.error).replace("\n", f"; {hint[:300]}\n", 1))
            return outcome

    def read(self, value: Any) -> Outcome:
        """The outcome for whatever the function returned."""
        try:
            outcome = as_outcome(value, self._residuals, self._objectives)
        except InputError as error:
            hint = _missing_keyword(value) if self.scalar or hasattr(value, "keys") else ""
            return Unreadable(error=f"The function's return value cannot be used. {error}{hint}")
        listed = isinstance(value, list) and 1 < len(value) == len(outcome.values)
        if listed and self.scalar and not any(map(np.iterable, value)):
            form = "(f, c, ceq)" if outcome.ceq else "(f, c)"
            return replace(outcome, notices=(_LISTED.format(len(value), form),))
        return outcome

    def _by_name(self, x: Floats, seed: int, value: Any) -> Outcome:
        if self._calculator is None or isinstance(value, Outcome):
            return self.read(value)
        try:
            return self._calculator.of_returned(x, seed, value)
        except InputError as error:
            return Unreadable(error=f"The function's return value cannot be used. {error}")


def _misreads(error: BaseException, point: dict[str, Any]) -> bool:
    """Whether an error comes of taking named variables for an array, or of a misspelt name."""
    if isinstance(error, AttributeError):
        return error.obj is point
    key = error.args[0] if isinstance(error, KeyError) and error.args else None
    if isinstance(key, str) and key not in point:
        return bool(difflib.get_close_matches(key.lower(), list(map(str.lower, point)), cutoff=0.8))
    return type(key) is int and key == 0


def _missing_keyword(value: Any) -> str:
    """A hint, if several numbers stand where the objective should."""
    if hasattr(value, "keys"):
        return " For a dictionary, give outputs, as in {'mass': {'goal': 'min'}}."
    if isinstance(value, (tuple, list)) and 1 < len(value) <= 3 and np.iterable(value[0]):
        value = value[0]
    try:
        count = as_floats("", value).size
    except InputError:
        return ""
    if count < 2:
        return ""
    objectives = f" If these are objectives, set objectives={count}." if count <= _FEW else ""
    return f"{objectives} If these are the residuals of a fit, set residuals=True."
