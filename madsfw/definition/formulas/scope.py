"""What the names in a problem's formulas stand for."""

import graphlib
from collections import ChainMap
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from madsfw.definition.formulas.formula import Formula, FormulaError
from madsfw.definition.formulas.functions import CONSTANTS
from madsfw.errors import InputError

SEED = "seed"
#: So many named formulas, and as many entries of data.
MAX_ENTRIES = 2_000
_CONSTANTS = (Mapping, list, tuple, np.ndarray)


class Scope:
    """The ``variables`` and the ``measured`` outputs get their values from a call. Some of the
    former may be ``parameters`` of its case.

    ``formulas`` has the user's named formulas and ``derived`` the outputs that are formulas. Any of
    the former may also be a list, or a table from labels to values, like an entry of ``data``.
    """

    def __init__(
        self,
        variables: Collection[str],
        formulas: Mapping[str, Any],
        data: Mapping[str, Any],
        derived: Mapping[str, Formula] | None = None,
        measured: Collection[str] = (),
        parameters: Collection[str] = (),
    ) -> None:
        if max(len(formulas), len(data)) > MAX_ENTRIES:
            raise InputError(
                f"There are over {MAX_ENTRIES:,} formulas or data, which is the limit."
            )
        self.variables, self._measured = set(variables), set(measured)
        self.parameters = set(parameters)
        for name in sorted(self.parameters & {*formulas, *data}):
            raise InputError(f"The cases set {name}, and so do formulas or data; keep one.")
        self.constants = {name: constant(value, f"data.{name}") for name, value in data.items()}
        self.formulas: dict[str, Formula] = {}
        for name, given in formulas.items():
            if name in self.variables or name in data:
                raise InputError(
                    f"formulas.{name} has the name of a variable or of data; rename it."
                )
            if isinstance(given, _CONSTANTS):
                self.constants[name] = constant(given, f"formulas.{name}")
            else:
                self.formulas[name] = Formula(given, f"formulas.{name}")
        for name in self.variables & data.keys():
            raise InputError(f"data.{name} has the name of a variable; rename it.")
        inputs = {*variables, *formulas, *data}
        #: An output may have the name of an input, as long as no formula has to tell them apart.
        self._ambiguous = inputs & self._measured
        for name, formula in (derived or {}).items():
            if name not in inputs:
                self.formulas[name] = formula
            elif formula.signature != name:
                self._ambiguous.add(name)
        self.names = [*variables, *self.formulas, *self.constants, *measured]
        self._order = self._sorted()

    def __contains__(self, name: object) -> bool:
        return name in self.formulas or name in self.constants

    def check(self, formula: Formula, before_call: bool = False) -> None:
        """Refuse a name that stands for nothing, or ``before_call`` for something not yet known."""
        for name in formula.names:
            if name in self._ambiguous and not before_call:
                raise formula.refusal(f"{name} is an output and also an input; rename one of them")
            if name not in self.names and name not in (*CONSTANTS, SEED):
                raise formula.unknown("name", name, self.names)
        for name in (
            sorted(self.roots(formula) & self._measured - self.variables) if before_call else ()
        ):
            raise formula.refusal(f"it needs the output {name}, which is known only after a call")

    def roots(self, formula: Formula) -> set[str]:
        """The names on which it depends in the end: variables, measured outputs, and the seed."""
        names = {name for each in self._chain(formula) for name in each.names}
        own = names & (self.variables | self._measured)
        return own | (names & {SEED}) - {*self.formulas, *self.constants}

    def needs_no_call(self, formula: Formula) -> bool:
        return self.roots(formula) <= self.variables - self.parameters

    def data_of(self, formula: Formula) -> list[Any]:
        """The constants on which it rests."""
        names = {name for each in self._chain(formula) for name in each.names}
        return [value for name, value in self.constants.items() if name in names]

    def at(self, given: Mapping[str, Any]) -> "Values":
        return Values(self, given)

    def needed(self, formula: Formula) -> list[str]:
        """The named formulas that it rests on, each after those that it needs itself."""
        found, waiting = set[str](), list(formula.names)
        while waiting:
            if (name := waiting.pop()) in self.formulas and name not in found:
                found.add(name)
                waiting += self.formulas[name].names
        return sorted(found, key=self._order.__getitem__)

    def _chain(self, formula: Formula) -> Iterable[Formula]:
        return [formula, *map(self.formulas.__getitem__, self.needed(formula))]

    def _sorted(self) -> dict[str, int]:
        graph = {name: self.formulas.keys() & each.names for name, each in self.formulas.items()}
        try:
            order = list(graphlib.TopologicalSorter(graph).static_order())
        except graphlib.CycleError as error:
            circle = error.args[1]
            raise self.formulas[circle[0]].refusal(
                f"it needs its own value, by way of {' → '.join(reversed(circle))[:200]}"
            ) from None
        for formula in self.formulas.values():
            self.check(formula)
        return {name: place for place, name in enumerate(order)}


class Values:
    """The names at one point. Each named formula is evaluated once, when it is first needed."""

    def __init__(self, scope: Scope, given: Mapping[str, Any]) -> None:
        self._scope, self.known = (
            scope,
            ChainMap[str, Any]({}, dict(given), scope.constants, CONSTANTS),
        )

    def of(self, formula: Formula) -> Any:
        """Raises ``FormulaError`` if it has no value here."""
        return formula(self.ready_for(formula))

    def ready_for(self, formula: Formula) -> Mapping[str, Any]:
        computed = self.known.maps[0]
        for name in self._scope.needed(formula):
            if name not in computed:
                try:
                    computed[name] = self._scope.formulas[name](self.known)
                except FormulaError as error:
                    raise FormulaError(f"{name} = {error}") from None
        return self.known


def signatures(formulas: Mapping[str, Any]) -> dict[str, Any]:
    """By their places, in forms that differ only if their values may."""
    places = {f"formulas.{name}": given for name, given in formulas.items()}
    return {
        place: given if isinstance(given, _CONSTANTS) else Formula(given, place).signature
        for place, given in places.items()
    }


def constant(given: Any, place: str) -> Any:
    """A number, a label, an array of either, or a table from labels to those."""
    if isinstance(given, Mapping) and not hasattr(given, "to_numpy"):
        if any(isinstance(value, Mapping) for value in given.values()):
            raise InputError(f"{place} is a table of tables; give each of them a name of its own.")
        table = {label: constant(value, f"{place}.{label}") for label, value in given.items()}
        # A file's keys are text, also where they stand for sizes.
        sizes = ((_as_number(label), value) for label, value in table.items())
        return {size: value for size, value in sizes if size is not None} | table
    try:
        array = (
            np.ma.filled(np.ma.asarray(given, dtype=None), np.nan)
            if np.ma.isMA(given)
            else np.array(given)
        )
        array = array.astype(float) if array.dtype == object else array
    except (TypeError, ValueError):
        array = np.array(None)
    if array.dtype.kind not in "biufU" or array.ndim > 1:
        raise InputError(f"{place} must be a number, a list or a table, not {given!r:.80}.")
    array.flags.writeable = False
    return array if array.ndim else array.item()


def _as_number(label: Any) -> float | None:
    try:
        return float(label) if isinstance(label, str) else None
    except ValueError:
        return None
