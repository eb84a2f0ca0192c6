"""The cases and the corners in which a design has to hold.

A *scenario* is one case, with the design as it is drawn or at one corner of its tolerances. A call
is one design in one scenario. Its row has the variables as built and then the case's parameters, so
functions, decks, journals and tables treat those like any other variable.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from madsfw import registry
from madsfw.base.arrays import Floats
from madsfw.base.checks import real_number
from madsfw.definition.coordinates import written_beyond
from madsfw.definition.kinds import Choice, Integer, Kind, Parameter, Real, deviation, limits
from madsfw.definition.variables import Variables
from madsfw.errors import InputError

MAX_CASES = 10_000
#: The name of the only case of a problem that has tolerances and no cases.
NOMINAL = "nominal"


class Scenario(NamedTuple):
    case: int
    #: For each variable with a tolerance, −1 or 1. It is empty for the design as drawn.
    corner: tuple[int, ...] = ()


class Scenarios:
    """``cases`` maps each name to that case's parameters, or is ``None``."""

    def __init__(self, design: Variables, cases: Mapping[str, Any] | None, weights: Any) -> None:
        self.design, self.has_cases = design, cases is not None
        cases = {NOMINAL: {}} if cases is None else _checked(cases, design)
        self.names, self.weights = list(cases), _weights(weights, list(cases), self.has_cases)
        values = {key: [case[key] for case in cases.values()] for key in cases[self.names[0]]}
        self.parameters = {key: Parameter.taking(column) for key, column in values.items()}
        columns = [list(map(kind.index, values[key])) for key, kind in self.parameters.items()]
        self._rows = np.reshape(np.transpose(columns), (len(cases), -1)).astype(float)
        self._by_row: dict[bytes, int] = {}
        for case, row in enumerate(self._rows):
            if (first := self._by_row.setdefault(row.tobytes(), case)) != case:
                raise InputError(
                    f"The cases {self.names[first]} and {self.names[case]} have the same "
                    "parameters; remove one."
                )
        #: The places of the variables that have a tolerance.
        self.toleranced = [i for i, kind in enumerate(design.values()) if _has_tolerance(kind)]
        #: Those of a call.
        self.variables = Variables(
            {name: _as_built(kind) for name, kind in design.declared.items()} | self.parameters
        )
        self.variables.resting[: len(design)] = design.resting

    def row(self, design: Floats, scenario: Scenario) -> Floats:
        """A call's, from a design's."""
        row = np.concatenate([design, self._rows[scenario.case]])
        for i, side in zip(self.toleranced, scenario.corner, strict=False):
            name = self.design.names[i]
            row[i] += side * deviation(self.design[name], design[i])
            if spec := self.design.formats.get(name):
                # Rounding toward the design would test less than the tolerance.
                row[i] = written_beyond(spec, float(f"{row[i]:.14g}"), side)
        return self.variables.at_rest(row + 0.0)

    def case_of(self, row: Floats) -> int | None:
        """``None`` if no case has the parameters of this call."""
        return self._by_row.get(row[len(self.design) :].tobytes())

    def of_case(self, case: int) -> dict[str, Any]:
        """Its parameters."""
        pairs = zip(self.parameters.items(), self._rows[case], strict=True)
        return {name: kind.options[int(place)] for (name, kind), place in pairs}

    def keywords(self) -> dict[str, Any]:
        """``cases`` and ``case_weights``, as they make the same scenarios again."""
        cases = {name: self.of_case(case) for case, name in enumerate(self.names)}
        weights = self.weights is not None and dict(zip(cases, self.weights.tolist(), strict=True))
        return {"cases": cases if self.has_cases else None, "case_weights": weights or None}

    def describe(self) -> dict[str, Any]:
        """For the journal, which has a parameter's values as they are written."""
        described = self.keywords() | {"variables": self.design.describe()}
        for name, case in (described["cases"] or {}).items():
            kinds = self.parameters.items()
            described["cases"][name] = {k: kind.written(kind.index(case[k])) for k, kind in kinds}
        return described


def scenarios_of(variables: Variables | None, cases: Any, weights: Any) -> Scenarios | None:
    """``None`` if a design is just one call."""
    if variables is not None and (
        cases is not None or any(map(_has_tolerance, variables.values()))
    ):
        return Scenarios(variables, cases, weights)
    if cases is not None:
        raise InputError(
            "cases need named variables, since the function gets a dictionary with both; give "
            "variables in place of bounds."
        )
    _weights(weights, [], False)
    return None


def _has_tolerance(kind: Kind) -> bool:
    return isinstance(kind, Real) and deviation(kind, 1.0) > 0


def _as_built(kind: Kind) -> Kind:
    """A part as built lies on no grid, and may lie beyond its bounds."""
    if isinstance(kind, Choice):
        return kind
    if isinstance(kind, Integer):
        return replace(kind, step=1, log=False, periodic=False)
    lower, upper = (
        bound + side * deviation(kind, bound) if math.isfinite(bound) else None
        for bound, side in zip(limits(kind), (-1, 1), strict=True)
    )
    return Real(lower, upper, size=kind.size, when=kind.when)


def _checked(cases: Any, design: Variables) -> dict[str, Mapping[str, Any]]:
    if not isinstance(cases, Mapping) or not 1 <= len(cases) <= MAX_CASES:
        raise InputError(
            f"cases must map 1 to {MAX_CASES:,} names to their parameters, as in "
            f"{{'full': {{'load': 1.0}}}}, or be a table with a row for each, not {cases!r:.80}."
        )
    named = {str(name): case for name, case in cases.items()}
    if len(named) < len(cases):
        raise InputError("Two of the cases have one name.")
    for name, case in named.items():
        if not (isinstance(case, Mapping) and case and all(isinstance(k, str) for k in case)):
            raise InputError(
                f"The case {name} must map names to values, as in {{'load': 1.0}}, not "
                f"{case!r:.80}."
            )
        for key, value in case.items():
            if key in design or key in design.declared:
                raise InputError(f"The case {name} sets {key}, which is a variable; rename one.")
            if isinstance(value, (float, np.floating)) and math.isnan(value):
                raise InputError(f"The case {name} has no value for {key}.")
    owners = {key: name for name, case in reversed(named.items()) for key in case}
    for name, case in named.items():
        for key in (key for key in owners if key not in case):
            raise InputError(f"The case {name} lacks {key}, which the case {owners[key]} has.")
    return named


def _weights(given: Any, names: list[str], has_cases: bool) -> Floats | None:
    """Shares that add up to 1."""
    if given is None:
        return None
    if not has_cases:
        raise InputError("case_weights weighs cases; give those too.")
    if hasattr(given, "keys"):
        by_name = {str(name): given[name] for name in given.keys()}  # noqa: SIM118 - or a Series
    elif isinstance(given, (list, tuple, np.ndarray)) and len(given) == len(names):
        by_name = dict(zip(names, given, strict=True))
    else:
        raise InputError(f"case_weights must have a number for each case, not {given!r:.80}.")
    for name in (name for name in by_name if name not in names):
        raise registry.unknown("case in case_weights:", name, names)
    for name in (name for name in names if name not in by_name):
        raise InputError(f"case_weights lacks the case {name}; give 0 if only its limits count.")
    weights = np.array([real_number(f"case_weights.{name}", by_name[name], 0) for name in names])
    if not 0 < weights.sum() < math.inf:
        raise InputError("case_weights must be finite, and one must be above 0.")
    # Shares stay as they are, so that a stored problem is the same to the last bit.
    return weights if math.isclose(weights.sum(), 1, rel_tol=1e-14) else weights / weights.sum()
