"""One variable's value: as the user has it, as a float in a row, and in a file."""

import copy
import math
import operator
from collections.abc import Hashable, MutableSequence
from contextlib import suppress
from dataclasses import is_dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from madsfw.base.checks import as_floats
from madsfw.definition.kinds import Choice, Integer, Kind, Real, limits
from madsfw.errors import InputError

#: A value this many steps off the lattice is on it.
STEP_TOLERANCE = 1e-7


def first_value(kind: Real | Integer) -> float:
    """Where the steps are counted from."""
    lower = limits(kind)[0]
    return lower if math.isfinite(lower) else 0.0


def middle(kind: Kind) -> float:
    """The resting value where no start gives one."""
    if isinstance(kind, Choice):
        return (len(kind.texts) - 1) // 2 if kind.ordered else kind.texts.index(min(kind.texts))
    lower, upper = limits(kind)
    value = (lower + upper) / 2 if math.isfinite(upper - lower) else min(max(0, lower), upper)
    value = math.sqrt(lower) * math.sqrt(upper) if kind.log else value
    if kind.step:
        value = first_value(kind) + (value - first_value(kind)) // kind.step * kind.step
    return min(max(float(f"{value:.12g}"), lower), upper)


def as_array(values: list[Any]) -> Any:
    """Of numbers or of text, or else of the labels as they are."""
    kinds = set(map(type, values))
    if kinds <= {int, float} or kinds in ({str}, {bool}):
        return np.array(values)
    return np.fromiter(values, object, len(values))


def is_gap(value: Any, kind: Kind) -> bool:
    is_label = isinstance(kind, Choice) and value is None and "None" in kind.texts
    return not is_label and (value is None or (isinstance(value, float) and math.isnan(value)))


def user_value(kind: Kind, number: float, written: bool = False) -> Any:
    if isinstance(kind, Real) or not number.is_integer():
        return number
    if isinstance(kind, Integer):
        return int(number)
    return kind.written(int(number)) if written else kind.options[int(number)]


def safe_copy(label: Any) -> Any:
    """Only what holds data is copied. Any other object may be known by its identity."""
    if isinstance(label, (list, tuple)) and type(label) in (list, tuple):
        items = list(map(safe_copy, label))
        unchanged = isinstance(label, tuple) and all(map(operator.is_, items, label))
        return label if unchanged else type(label)(items)
    if type(label) is dict:
        return {key: safe_copy(item) for key, item in label.items()}
    changeable = is_dataclass(label) and not isinstance(label, Hashable)
    if changeable or isinstance(label, (MutableSequence, dict, set, np.ndarray, SimpleNamespace)):
        with suppress(Exception):
            return copy.deepcopy(label)
    return label


def finite(value: Any) -> float:
    number = as_floats("Its value", value)
    if number.size != 1 or not np.isfinite(number).all():
        raise InputError(f"Its value must be a finite number, not {value!r}.")
    return float(number.item())


def fault_of(kind: Real | Integer, value: float) -> str | None:
    lower, upper = limits(kind)
    if not lower <= value <= upper:
        return f"outside its bounds [{lower:g}, {upper:g}]"
    steps = (value - first_value(kind)) / kind.step if kind.step else 0
    if abs(steps - round(steps)) <= max(STEP_TOLERANCE, 4 * math.ulp(steps)):
        return None
    if isinstance(kind, Integer) and kind.step == 1:
        return "which is not an integer"
    return f"which is not {first_value(kind):g} plus a multiple of {kind.step:g}"
