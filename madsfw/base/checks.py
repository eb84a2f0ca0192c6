"""Turns what users type into arrays and numbers, or says what is wrong with it."""

import math
import numbers
import re
from collections.abc import Iterator, ValuesView
from contextlib import suppress
from typing import Any

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.base.numerals import parse_number
from madsfw.errors import InputError

MAX_VARIABLES = 2_000
MAX_OUTPUTS = 10_000
MAX_RESIDUALS = 1_000_000
#: A list of these needs no closer look.
PLAIN_NUMBERS = frozenset({float, np.float64, int})
_DURATION = re.compile(r"(?:(?:(\d+)-)?(\d+):)?(\d+):([0-5]\d(?:\.\d*)?)")


def as_floats(name: str, value: Any, *, flat: bool = False) -> Floats:
    """A new array of real numbers, with NaN for those that are masked or missing.

    If ``flat``, it has one dimension, and the value may be nested in any way.
    """
    try:
        return _floats(value, flat).ravel() if flat else _floats(value, flat)
    except (TypeError, ValueError, RecursionError):
        rows = "" if flat else " in rows of equal length,"
        raise InputError(f"{name} must hold real numbers,{rows} not {repr(value)[:80]}.") from None
    except Exception as error:  # A generator, or a user's __float__, runs only now.
        raise InputError(f"{name} cannot be read: {type(error).__name__}: {error}.") from None


def _floats(value: Any, flat: bool) -> Floats:
    if isinstance(value, (list, tuple, ValuesView, Iterator)):
        items = list(value)
        if PLAIN_NUMBERS.issuperset(map(type, items)):
            with suppress(OverflowError):
                return np.array(items, dtype=float)
        parts = [_floats(item, flat) for item in items]
        return np.concatenate([part.ravel() for part in parts]) if flat else np.array(parts)
    try:
        array = np.asarray(value)
    except Exception:
        # A tensor that tracks gradients, or lies on a GPU, does not let NumPy read it.
        if hasattr(value, "tolist"):
            return _floats(value.tolist(), flat)
        return _floats(iter(value), flat) if np.iterable(value) else np.array(_number(value))
    if array.dtype.kind == "c":
        raise TypeError
    # NumPy drops a mask, and would read whatever lies under it.
    mask = np.ma.getmask(value)
    if mask is not np.ma.nomask:
        return _floats(np.where(mask, math.nan, array.astype(object)), flat)
    if array.dtype != object:
        return array.astype(float)
    item = array.tolist()
    return np.array(_number(value)) if item is value else _floats(item, flat)


def _number(value: Any) -> float:
    if value is None or type(value).__name__ == "NAType":  # The latter is pandas.NA.
        return math.nan
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def per_variable(name: str, value: Any, n: int) -> Floats:
    """``n`` finite numbers, none negative, from one number or one for each variable."""
    values = as_floats(name, value)
    if values.shape not in ((), (n,)):
        raise InputError(f"{name} has {values.size} values, but there are {n} variables.")
    if not np.all(np.isfinite(values) & (values >= 0)):
        raise InputError(f"{name} must be finite and not negative, not {values.tolist()}.")
    return np.broadcast_to(values, (n,)).copy()


def flag(name: str, value: Any) -> bool:
    """True or false; 1 and 0 will do, but not the word "false", which Python takes for true."""
    if not (isinstance(value, (numbers.Real, np.bool_)) and value in (0, 1)):
        raise InputError(f"{name} must be true or false, not {value!r}.")
    return bool(value)


def whole_number(name: str, value: Any, least: int) -> int:
    """An integer of at least ``least``; 1e3 is one."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and math.isfinite(value) and value == int(value) and value >= least):
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def real_number(name: str, value: Any, least: float = -math.inf) -> float:
    """A number of at least ``least``, so not NaN."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not float(value) >= least:
        limit = "" if least == -math.inf else f" of at least {least:g}"
        raise InputError(f"{name} must be a number{limit}, not {value!r}.")
    return float(value)


def from_text(value: Any) -> Any:
    """The number that a text spells, and anything else as it is."""
    number = parse_number(value) if isinstance(value, str) else None
    return value if number is None else number


def seconds(name: str, value: Any) -> float:
    """A number of seconds, or a duration such as 1:30, 01:30:00 or Slurm's 2-12:00:00."""
    if isinstance(value, str) and (match := _DURATION.fullmatch(value.strip())):
        parts = (float(part or 0) for part in match.groups())
        return sum(part * unit for part, unit in zip(parts, (86400, 3600, 60, 1), strict=True))
    return real_number(name, from_text(value), 0)


def option(name: str, value: Any, least: float = 0, *, whole: bool = False) -> Any:
    """A finite number of at least ``least``."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and least <= value < math.inf) or (whole and value != int(value)):
        kind = "a whole number" if whole else "a number"
        raise InputError(f"{name} must be {kind} of at least {least:g}, not {value!r}.")
    return int(value) if whole else float(value)
