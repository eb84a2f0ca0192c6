"""Turns what users type into arrays and numbers, or says what is wrong with it."""

import math
import numbers
from typing import Any

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.errors import InputError

MAX_VARIABLES = 2_000
MAX_OUTPUTS = 10_000


def as_floats(name: str, value: Any) -> Floats:
    """A new array of real numbers."""
    try:
        if np.iscomplexobj(value):
            raise TypeError
        return np.array(value, dtype=float)
    except (TypeError, ValueError):
        shown = repr(value)[:80]
        raise InputError(
            f"{name} must hold real numbers, in rows of equal length, not {shown}."
        ) from None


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


def option(name: str, value: Any, least: float = 0, *, whole: bool = False) -> Any:
    """A finite number of at least ``least``."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and least <= value < math.inf) or (whole and value != int(value)):
        kind = "a whole number" if whole else "a number"
        raise InputError(f"{name} must be {kind} of at least {least:g}, not {value!r}.")
    return int(value) if whole else float(value)
