"""Computes what follows by formulas from a point, and from the outputs that a call has given."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.base.checks import MAX_RESIDUALS
from madsfw.definition.formulas.formula import Formula, FormulaError
from madsfw.definition.formulas.functions import numbers
from madsfw.definition.formulas.naming import Naming
from madsfw.definition.formulas.scope import SEED, Scope, Values
from madsfw.definition.outcome import Outcome, sum_of_squares
from madsfw.errors import InputError
from madsfw.evaluation.outputs.declaration import Output
from madsfw.evaluation.outputs.kinds import OutputKinds
from madsfw.evaluation.outputs.measuring import Measured, UnusableError, in_returned, simplified
from madsfw.evaluation.outputs.words import Value, from_word


def call_seed(run_seed: int, call: int) -> int:
    """It is positive and fits the 32-bit integers that simulators have."""
    return 1 + int(np.random.SeedSequence([run_seed, call]).generate_state(1)[0]) % (2**31 - 2)


def named_formulas(given: Any) -> dict[str, Any]:
    if not isinstance(given, (Mapping, type(None))):
        raise InputError(f"formulas must map names to formulas, not {given!r:.80}.")
    return {str(name): formula for name, formula in (given or {}).items()}


class Calculator:
    """Making it refuses every formula with an unknown name. ``data`` is already loaded."""

    def __init__(
        self, naming: Naming, outputs: OutputKinds | None, formulas: Any, data: Mapping[str, Any]
    ) -> None:
        self.naming, self.outputs = naming, outputs
        self._declared = outputs.declared if outputs else {}
        self._derived = {name: o.formula for name, o in self._declared.items() if o.formula}
        measured = outputs.measured if outputs and outputs.named else ()
        self.scope = Scope(
            naming.names, named_formulas(formulas), data, self._derived, measured, naming.parameters
        )
        for formula in self._derived.values():
            self.scope.check(formula)
        #: By fitted output and case: the rows that have a measurement, those, and their sigmas.
        self._fits: dict[tuple[str, bytes], tuple[Any, Floats, Floats]] = {}
        if not naming.parameters:
            self.check_measurements(np.zeros(naming.dimension))

    def check_measurements(self, row: Floats) -> None:
        """Refuse a fit that has none in the case of this call."""
        for name in (name for name, output in self._declared.items() if output.matches):
            self._fit(name, row)

    def at(self, row: Floats, seed: int = 0, measured: Measured | None = None) -> Values:
        given = {
            n: from_word(v.strip()) if isinstance(v, str) else v
            for n, v in (measured or {}).items()
        }
        # Only a formula after the call can name an output, and then no input has its name.
        given = {name: value for name, value in given.items() if name not in self.scope}
        own = {} if SEED in self.scope else {SEED: seed}
        return self.scope.at(own | given | self.naming.of_row(row))

    def outcome(self, row: Floats, seed: int, measure: Callable[[], Measured]) -> Outcome:
        """That of a call, whose outputs ``measure`` reads."""
        assert self.outputs is not None
        found, residuals = Measured(), list[Floats]()
        try:
            found = measure()
            values = self.at(row, seed, found) if self._derived else None
            for name, formula in self._derived.items():
                found[name] = self._derive(name, formula, values)
            for name, output in self._declared.items():
                if output.kind == "RES":
                    residuals.append(self._residuals(name, found, row))
        except UnusableError as error:
            cause, *given = error.args
            failed = self.outputs.read(self.outputs.line(given[0] if given else found))
            return Outcome(error=cause, counted=failed.counted, raw=failed.raw)
        outcome = self.outputs.read(self.outputs.line(found))
        if outcome.error or not residuals:
            return outcome
        r = tuple(np.concatenate(residuals).tolist())
        return replace(outcome, f=sum_of_squares(r), residuals=r)

    def of_returned(self, row: Floats, seed: int, returned: Any) -> Outcome:
        """Raises ``InputError`` unless a function has returned its outputs, or a bare NaN."""
        assert self.outputs is not None
        if isinstance(returned, float) and math.isnan(returned):
            return Outcome(error="the function returned NaN")
        return self.outcome(row, seed, partial(in_returned, self.outputs.measured, returned))

    def free_of_charge(self) -> dict[str, Formula]:
        """The outputs that need no call."""
        return {n: each for n, each in self._derived.items() if self.scope.needs_no_call(each)}

    def exact_goal(self) -> Callable[[Floats], float] | None:
        """The objective at a row, if there is one and it needs no call. NaN where it fails."""
        names = (self.outputs and self.outputs.objective_names) or ()
        formula = self.free_of_charge().get(names[0]) if len(names) == 1 else None
        return partial(self._number, formula) if formula else None

    def _number(self, formula: Formula, row: Floats) -> float:
        try:
            return float(numbers(self.at(row).of(formula)).item())
        except (FormulaError, TypeError, ValueError):
            return math.nan

    def _derive(self, name: str, formula: Formula, values: Values | None) -> Value:
        assert values is not None
        try:
            value = values.of(formula)
            if isinstance(value, str) and self._declared[name].kind == "NOTHING":
                return value
            array = np.ravel(numbers(value))
        except FormulaError as error:
            raise UnusableError(f"{name} = {error}") from None
        except TypeError:
            raise UnusableError(f"{name} = {formula.text[:80]} is no number") from None
        may_have_gaps = array.size > 1 and self._declared[name].kind in ("NOTHING", "RES")
        if not array.size or not (may_have_gaps or np.isfinite(array).all()):
            what = "NaN or infinite" if array.size else "an empty array"
            raise UnusableError(f"{name} = {formula.text[:80]} is {what}")
        return simplified(array)

    def _residuals(self, name: str, found: Measured, row: Floats) -> Floats:
        """A fitted output keeps its values. One that holds residuals shows their mean size."""
        value = found[name]
        value = from_word(value.strip()) if isinstance(value, str) else value
        if isinstance(value, str):
            raise UnusableError(f"{name} is {value[:80]!r}, which is no number")
        array = np.ravel(value)
        if array.size > MAX_RESIDUALS:
            raise UnusableError(f"{name} has over {MAX_RESIDUALS:,} values, the limit for a fit")
        if not self._declared[name].matches:
            if array.size > 1 or self._declared[name].locator:
                found[name] = math.sqrt(sum_of_squares(tuple(array)) / array.size)
            return array
        rows, measurements, sigmas = self._fit(name, row)
        if array.size != rows.size:
            raise UnusableError(
                f"{name} has {array.size} values, and what it matches has {rows.size}; bring it to "
                "the measured places with interp"
            )
        if not np.isfinite(array[rows]).all():
            raise UnusableError(f"{name} is NaN or infinite where there is a measurement")
        return (array[rows] - measurements) / sigmas

    def _fit(self, name: str, row: Floats) -> tuple[Any, Floats, Floats]:
        if (key := (name, row[self.naming.dimension :].tobytes())) not in self._fits:
            case = self.naming.of_row(row) if self.naming.parameters else {}
            self._fits[key] = self._measurements(self._declared[name], self.scope.at(case))
        return self._fits[key]

    def _measurements(self, output: Output, case: Values) -> tuple[Any, Floats, Floats]:
        assert output.matches is not None
        measurements = self._constant(output.matches, case)
        sigmas = self._constant(output.sigma, case) if output.sigma else np.ones(1)
        if output.sigma and (sigmas.size not in (1, measurements.size) or (sigmas <= 0).any()):
            raise output.sigma.refusal("it must be one positive number, or one for each row")
        rows = ~np.isnan(measurements + sigmas)
        # Nor is a row of any use if it lacks the place at which it was measured.
        for column in self.scope.data_of(output.formula) if output.formula else ():
            if np.shape(column) == rows.shape and column.dtype == float:
                rows &= ~np.isnan(column)
        if not rows.any():
            raise output.matches.refusal("it has no measurement")
        return rows, measurements[rows], np.broadcast_to(sigmas, rows.shape)[rows]

    def _constant(self, formula: Formula, case: Values) -> Floats:
        self.scope.check(formula, before_call=True)
        for name in self.scope.roots(formula) - self.scope.parameters:
            raise formula.refusal(f"it must follow from data alone, and depends on {name}")
        try:
            return np.ravel(numbers(case.of(formula)))
        except (FormulaError, TypeError) as error:
            raise formula.refusal(str(error)) from None
