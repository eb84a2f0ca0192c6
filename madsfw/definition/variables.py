"""Named variables: from the points that users write to rows of floats, and back.

A *row* has a float for each variable: its value in the user's unit or, for a choice, the place of
its label in the user's list.
"""

import copy
import math
import operator
from collections.abc import Hashable, Iterator, Mapping, MutableSequence, Sequence
from contextlib import contextmanager, suppress
from dataclasses import fields, is_dataclass
from types import SimpleNamespace
from typing import Any, Self

import numpy as np

from madsfw import registry
from madsfw.base.arrays import Floats
from madsfw.base.checks import MAX_VARIABLES, as_floats, flag
from madsfw.base.numerals import format_number
from madsfw.definition.kinds import Choice, Integer, Kind, Real, limits
from madsfw.errors import InputError

#: A value this many steps off the lattice is on it.
STEP_TOLERANCE = 1e-7


class Variables(Mapping[str, Kind]):
    """The kinds by name. Each is given as itself, as a pair of bounds or as in a YAML file."""

    def __init__(self, given: Any, formats: Mapping[str, str] | None = None) -> None:
        if not isinstance(given, Mapping) or not 1 <= len(given) <= MAX_VARIABLES:
            raise InputError(
                f"variables must map 1 to {MAX_VARIABLES} names to their kinds, as in "
                f"{{'rate': Real(0, 1)}}, not {repr(given)[:80]}."
            )
        self._kinds: dict[str, Kind] = {}
        for name, kind in given.items():
            if not (isinstance(name, str) and name.strip()):
                raise InputError(f"A variable's name must be text, not {name!r}.")
            with about(name):
                self._kinds[name] = _read_kind(kind)
        self.names = list(self._kinds)
        #: By name, the format in which a number reaches the simulator.
        self.formats: dict[str, str] = {**getattr(given, "formats", {}), **(formats or {})}

    def __getitem__(self, name: str) -> Kind:
        return self._kinds[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._kinds)

    def __len__(self) -> int:
        return len(self._kinds)

    def __repr__(self) -> str:
        return repr(self._kinds)

    def formatted(self, formats: Mapping[str, str]) -> Self:
        """The same, with values limited to those that these formats write exactly."""
        return type(self)(self, formats)

    def point(self, row: Floats) -> dict[str, Any]:
        """A row in the user's terms."""
        values = map(_value, self._kinds.values(), row.tolist())
        return dict(zip(self.names, values, strict=True))

    def argument(self, row: Floats) -> dict[str, Any]:
        """The same with copies of lists and the like, since a function may change them."""
        return {name: _safe_copy(value) for name, value in self.point(row).items()}

    def written(self, row: Floats) -> list[Any]:
        """A row's values for a file."""
        pairs = zip(self._kinds.values(), row.tolist(), strict=True)
        return [_value(kind, number, written=True) for kind, number in pairs]

    def row(self, point: Any, subject: str = "The point") -> Floats:
        """From a mapping by name, or from the values in order. It may lie outside the bounds."""
        if hasattr(point, "keys"):
            for name in point.keys():  # noqa: SIM118 - a Series iterates over its values
                if name not in self._kinds:
                    raise registry.unknown("variable", name, self.names)
            if missing := [name for name in self.names if name not in point]:
                raise InputError(f"{subject} has no value for {', '.join(missing)}.")
            values = [point[name] for name in self.names]
        elif isinstance(point, (Sequence, np.ndarray)) and not isinstance(point, str):
            if len(values := list(point)) != len(self):
                raise InputError(f"{subject} has {len(values)} values for {len(self)} variables.")
        else:
            raise InputError(f"{subject} must map names to values, not {repr(point)[:80]}.")
        row = np.empty(len(self))
        for i, ((name, kind), value) in enumerate(zip(self._kinds.items(), values, strict=True)):
            with about(name):
                row[i] = kind.index(value) if isinstance(kind, Choice) else _finite(value)
        return row

    def starts(self, x0: Any) -> Floats | None:
        """The rows of one point or several, each of which its variables must allow."""
        if x0 is None:
            for name, kind in self._kinds.items():
                if not isinstance(kind, Choice) and not np.isfinite(limits(kind)).all():
                    raise InputError(
                        f"A Latin hypercube needs finite bounds, and {name} lacks one; give x0."
                    )
            return None
        several = isinstance(x0, (list, tuple)) and x0 and all(hasattr(x, "keys") for x in x0)
        rows = np.array([self.row(x, "The start") for x in (x0 if several else [x0])])
        for row in rows.tolist():
            for (name, kind), value in zip(self._kinds.items(), row, strict=True):
                if not isinstance(kind, Choice) and (fault := _fault(kind, value)):
                    raise InputError(f"The start has {name} = {format_number(value)}, {fault}.")
        return rows

    def describe(self, labels_as_given: bool = False) -> dict[str, dict[str, Any]]:
        """The form of a YAML file, which reads back; in JSON's types unless ``labels_as_given``."""
        described = {}
        for name, kind in self._kinds.items():
            values = {field.name: getattr(kind, field.name) for field in fields(kind)}
            entry = {f.name: values[f.name] for f in fields(kind) if values[f.name] != f.default}
            if isinstance(kind, Choice):
                written = [kind.written(i) for i in range(len(entry.pop("labels")))]
                entry = {"choices": list(kind.labels) if labels_as_given else written, **entry}
            else:
                entry = {k: np.array(v).item() for k, v in entry.items() if math.isfinite(v)}
                entry |= {"integer": True} if isinstance(kind, Integer) else {}
            described[name] = entry
        return described


@contextmanager
def about(name: str) -> Iterator[None]:
    """Puts a variable's name before an error."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"Variable {name}: {error}") from None


def first_value(kind: Real | Integer) -> float:
    """Where the steps are counted from."""
    lower = limits(kind)[0]
    return lower if math.isfinite(lower) else 0.0


def _read_kind(given: Any) -> Kind:
    if isinstance(given, Kind):
        return given
    if isinstance(given, Mapping):
        options = dict(given)
        kind: Any = Real
        if "choices" in options:
            kind, options["labels"] = Choice, options.pop("choices")
        elif flag("integer", options.pop("integer", False)):
            kind = Integer
        known = [field.name for field in fields(kind)]
        for key in options:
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


def _value(kind: Kind, number: float, written: bool = False) -> Any:
    if isinstance(kind, Real) or not number.is_integer():
        return number
    if isinstance(kind, Integer):
        return int(number)
    return kind.written(int(number)) if written else kind.options[int(number)]


def _safe_copy(label: Any) -> Any:
    """Only what holds data is copied. Any other object may be known by its identity."""
    if isinstance(label, (list, tuple)) and type(label) in (list, tuple):
        items = list(map(_safe_copy, label))
        unchanged = isinstance(label, tuple) and all(map(operator.is_, items, label))
        return label if unchanged else type(label)(items)
    if type(label) is dict:
        return {key: _safe_copy(item) for key, item in label.items()}
    changeable = is_dataclass(label) and not isinstance(label, Hashable)
    if changeable or isinstance(label, (MutableSequence, dict, set, np.ndarray, SimpleNamespace)):
        with suppress(Exception):
            return copy.deepcopy(label)
    return label


def _finite(value: Any) -> float:
    number = as_floats("Its value", value)
    if number.size != 1 or not np.isfinite(number).all():
        raise InputError(f"Its value must be a finite number, not {value!r}.")
    return float(number.item())


def _fault(kind: Real | Integer, value: float) -> str | None:
    lower, upper = limits(kind)
    if not lower <= value <= upper:
        return f"outside its bounds [{lower:g}, {upper:g}]"
    steps = (value - first_value(kind)) / kind.step if kind.step else 0
    if abs(steps - round(steps)) <= max(STEP_TOLERANCE, 4 * math.ulp(steps)):
        return None
    if isinstance(kind, Integer) and kind.step == 1:
        return "which is not an integer"
    return f"which is not {first_value(kind):g} plus a multiple of {kind.step:g}"
