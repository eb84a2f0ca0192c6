"""Named variables: from the points that users write to rows of floats, and back.

A *row* has a float for each variable: its value in the user's unit or, for a choice, the place of
its label in the user's list. A vector has a variable for each of its entries, such as ``d[0]``. A
variable that does not exist at a point has its *resting* value there, which is its start's.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import fields
from typing import Any, Self

import numpy as np

from madsfw import registry
from madsfw.base.arrays import Floats, Mask
from madsfw.base.checks import MAX_VARIABLES, flag
from madsfw.base.numerals import format_number
from madsfw.definition.existence import absent, read_conditions
from madsfw.definition.kinds import Choice, Integer, Kind, Parameter, Real, limits
from madsfw.definition.values import (
    as_array,
    fault_of,
    finite,
    is_gap,
    middle,
    safe_copy,
    user_value,
)
from madsfw.errors import InputError

#: The key under which a parameter of the cases is stored.
_PARAMETER = "parameter"


class Variables(Mapping[str, Kind]):
    """The kinds by name. Each is given as itself, as a pair of bounds or as in a YAML file."""

    def __init__(self, given: Any, formats: Mapping[str, str] | None = None) -> None:
        kinds = given.declared if isinstance(given, Variables) else given
        if not isinstance(kinds, Mapping) or not 1 <= len(kinds) <= MAX_VARIABLES:
            raise InputError(
                f"variables must map 1 to {MAX_VARIABLES} names to their kinds, as in "
                f"{{'rate': Real(0, 1)}}, not {repr(given)[:80]}."
            )
        #: As the user has them, with a vector under one name.
        self.declared: dict[str, Kind] = {}
        self._kinds: dict[str, Kind] = {}
        #: Where each of the declared ones is in a row.
        self.places: dict[str, range] = {}
        for name, kind in kinds.items():
            self._declare(name, kind)
        self.names = list(self._kinds)
        #: By name, the formats in which a number reaches the simulator.
        self.formats: dict[str, str] = {**getattr(given, "formats", {}), **(formats or {})}
        self.conditions = read_conditions(self.declared, self.places)
        middles = (middle(kind) for kind in self._kinds.values())
        self.resting: Floats = given.resting if kinds is not given else np.fromiter(middles, float)

    def _declare(self, name: Any, given: Any) -> None:
        if not (isinstance(name, str) and name.strip()):
            raise InputError(f"A variable's name must be text, not {name!r}.")
        with about(name):
            kind = self.declared[name] = _read_kind(given)
        names = [name] if kind.size is None else [f"{name}[{i}]" for i in range(kind.size)]
        self.places[name] = range(len(self._kinds), len(self._kinds) + len(names))
        for taken in self._kinds.keys() & names:
            raise InputError(f"There are two variables {taken}, of which one is in a vector.")
        self._kinds |= dict.fromkeys(names, kind)
        if len(self._kinds) > MAX_VARIABLES:
            raise InputError(f"There are over {MAX_VARIABLES:,} variables, which is the limit.")

    def __getitem__(self, name: str) -> Kind:
        return self._kinds[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._kinds)

    def __len__(self) -> int:
        return len(self._kinds)

    def __repr__(self) -> str:
        return repr(self.declared)

    def formatted(self, formats: Mapping[str, str]) -> Self:
        """The same, with values limited to those that these formats write exactly."""
        return type(self)(self, formats)

    @property
    def parameters(self) -> dict[str, Parameter]:
        """Those that the cases set. They come last."""
        return {name: kind for name, kind in self.declared.items() if isinstance(kind, Parameter)}

    @property
    def is_flat(self) -> bool:
        """Whether every variable is one value, and always exists."""
        return not self.conditions and self.names == list(self.declared)

    def started(self, x0: Any) -> Self:
        """The same, with the values that the starts give for resting values."""
        twin = type(self)(self)
        if self.conditions and x0 is not None:
            twin.resting = self.resting.copy()
            for start in reversed(_as_list(x0)):
                twin.resting = twin._given(start, "The start")[0]
            twin._check_start(twin.resting)
        return twin

    def absent(self, row: Floats) -> Mask:
        """Which variables do not exist at a row."""
        return absent(self.conditions, row)

    def at_rest(self, row: Floats) -> Floats:
        """The one row for all that differ only in variables that do not exist."""
        return np.where(self.absent(row), self.resting, row) if self.conditions else row

    def point(self, row: Floats, whole: bool = False) -> dict[str, Any]:
        """A row in the user's terms. Unless ``whole``, it has only the variables that exist."""
        values = list(map(user_value, self._kinds.values(), row.tolist()))
        return self._existing(self.nested(values, as_array), None if whole else row)

    def argument(self, row: Floats) -> dict[str, Any]:
        """The same with copies of lists and the like, since a function may change them."""
        values = [
            safe_copy(user_value(*pair)) for pair in zip(self.values(), row.tolist(), strict=True)
        ]
        return self._existing(self.nested(values, as_array), row)

    def stored(self, row: Floats, whole: bool = False) -> dict[str, Any]:
        """The same in JSON's types."""
        return self._existing(self.nested(self.written(row), list), None if whole else row)

    def written(self, row: Floats) -> list[Any]:
        """A row's values for a file."""
        pairs = zip(self._kinds.values(), row.tolist(), strict=True)
        return [user_value(kind, number, written=True) for kind, number in pairs]

    def nested(self, values: list[Any], join: Callable[[list[Any]], Any]) -> dict[str, Any]:
        """By declared name, with the values of each vector joined."""
        return {
            name: values[at.start] if kind.size is None else join(values[at.start : at.stop])
            for (name, kind), at in zip(self.declared.items(), self.places.values(), strict=True)
        }

    def _existing(self, point: dict[str, Any], row: Floats | None) -> dict[str, Any]:
        if row is None or not self.conditions:
            return point
        gone = self.absent(row)
        return {name: value for name, value in point.items() if not gone[self.places[name].start]}

    def row(self, point: Any, subject: str = "The point") -> Floats:
        """From a mapping by name, or from the values in order. It may lie outside the bounds."""
        row, missing = self._given(point, subject)
        if missing.any() and (missing := missing & ~self.absent(row)).any():
            names = [name for name, at in self.places.items() if missing[at].any()]
            raise InputError(f"{subject} has no value for {', '.join(names)}.")
        return self.at_rest(row)

    def _given(self, point: Any, subject: str) -> tuple[Floats, Mask]:
        """The values that a point gives, and the resting ones where it gives none."""
        if hasattr(point, "keys"):
            values = self._by_place(point, subject)
        elif isinstance(point, (Sequence, np.ndarray)) and not isinstance(point, str):
            if len(values := dict(enumerate(point))) != len(self):
                raise InputError(f"{subject} has {len(values)} values for {len(self)} variables.")
        else:
            raise InputError(f"{subject} must map names to values, not {repr(point)[:80]}.")
        row, missing = self.resting.copy(), np.ones(len(self), dtype=bool)
        for i, value in values.items():
            kind = self._kinds[self.names[i]]
            # A table has a gap where a variable does not exist.
            if not (kind.when and is_gap(value, kind)):
                with about(self.names[i]):
                    row[i] = kind.index(value) if isinstance(kind, Choice) else finite(value)
                missing[i] = False
        return row, missing

    def _by_place(self, point: Any, subject: str) -> dict[int, Any]:
        values: dict[int, Any] = {}
        # An entry such as d[3] amends its vector. A Series iterates over its values.
        for name in sorted(point.keys(), key=lambda name: name not in self.declared):
            if name in self.declared:
                at, value = self.places[name], point[name]
                listed = (
                    self.declared[name].size
                    and np.iterable(value)
                    and not isinstance(value, (str, Mapping))
                )
                value = list(value) if listed else value
                if listed and len(value) != len(at):
                    raise InputError(
                        f"{subject} has {len(value)} values for the {len(at)} of {name}."
                    )
                values |= zip(at, value if listed else [value] * len(at), strict=True)
            elif name in self._kinds:
                values[self.names.index(name)] = point[name]
            else:
                raise registry.unknown("variable", name, self.declared)
        return values

    def starts(self, x0: Any) -> Floats | None:
        """The rows of one point or several, each of which its variables must allow."""
        if x0 is None:
            for name, kind in self.declared.items():
                if not isinstance(kind, Choice) and not np.isfinite(limits(kind)).all():
                    raise InputError(
                        f"A Latin hypercube needs finite bounds, and {name} lacks one; give x0."
                    )
            return None
        rows = np.array([self.row(x, "The start") for x in _as_list(x0)])
        for row in rows:
            self._check_start(row)
        return rows

    def _check_start(self, row: Floats) -> None:
        for (name, kind), value in zip(self._kinds.items(), row.tolist(), strict=True):
            if not isinstance(kind, Choice) and (fault := fault_of(kind, value)):
                raise InputError(f"The start has {name} = {format_number(value)}, {fault}.")

    def describe(self, labels_as_given: bool = False) -> dict[str, dict[str, Any]]:
        """The form of a YAML file, which reads back; in JSON's types unless ``labels_as_given``."""
        described = {}
        for name, kind in self.declared.items():
            values = {field.name: getattr(kind, field.name) for field in fields(kind)}
            entry = {f.name: values[f.name] for f in fields(kind) if values[f.name] != f.default}
            when, tolerance = entry.pop("when", None), entry.pop("tolerance", None)
            if isinstance(kind, Parameter):
                entry = {
                    _PARAMETER: [np.array(kind.value(i)).tolist() for i in range(len(kind.texts))]
                }
            elif isinstance(kind, Choice):
                written = [kind.written(i) for i in range(len(entry.pop("labels")))]
                entry = {"choices": list(kind.labels) if labels_as_given else written, **entry}
            else:
                entry = {k: np.array(v).item() for k, v in entry.items() if math.isfinite(v)}
                entry |= {"integer": True} if isinstance(kind, Integer) else {}
                entry |= {"tolerance": tolerance} if tolerance else {}
            described[name] = entry | ({"when": self._written_when(when)} if when else {})
        return described

    def _written_when(self, when: Mapping[str, list[Any]]) -> dict[str, list[Any]]:
        return {
            name: sorted((kind.written(kind.index(v)) for v in values), key=str)
            if isinstance(kind := self.declared[name], Choice)
            else sorted(map(int, values))
            for name, values in when.items()
        }


@contextmanager
def about(name: str) -> Iterator[None]:
    """Puts a variable's name before an error."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"Variable {name}: {error}") from None


def _as_list(x0: Any) -> list[Any]:
    several = isinstance(x0, (list, tuple)) and x0 and all(hasattr(x, "keys") for x in x0)
    return list(x0) if several else [x0]


def _read_kind(given: Any) -> Kind:
    if isinstance(given, Kind):
        return given
    if isinstance(given, Mapping):
        options = dict(given)
        kind: Any = Real
        if options.keys() == {_PARAMETER}:
            return Parameter(options[_PARAMETER])
        if "choices" in options:
            kind, options["labels"] = Choice, options.pop("choices")
        elif flag("integer", options.pop("integer", False)):
            kind = Integer
        known = [field.name for field in fields(kind)]
        for key in options:
            if key == "tolerance" and kind is not Real:
                raise InputError("Only a real variable can have a tolerance; it may have a step.")
            if key not in known:
                others = {Real: ["integer", "choices"], Integer: [], Choice: []}[kind]
                what = f"key of {'an' if kind is Integer else 'a'} {kind.__name__.lower()}"
                raise registry.unknown(what, key, [k for k in known + others if k != "labels"])
        return kind(**options)
    pair = isinstance(given, (Sequence, np.ndarray)) and len(given) == 2
    if not pair or any(isinstance(bound, (str, bool)) for bound in given):
        raise InputError(
            f"It must be a Real, an Integer, a Choice or a pair of bounds, not {given!r}."
        )
    return Real(*given)
