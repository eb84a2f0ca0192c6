"""A value with its standard error, for people to read."""

import math
from typing import Any

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.definition.variables import Variables


def plus_minus(value: float, error: float) -> str:
    """The error has two digits and the value ends with it. Without an error it has ten."""
    if not (0 < error < math.inf and math.isfinite(value)):
        return f"{value:.10g}"
    decimals = 1 - int(f"{error:.1e}".partition("e")[2])
    if -3 <= decimals <= 6:
        return " ± ".join(f"{round(v, decimals):z.{max(decimals, 0)}f}" for v in (value, error))
    shown = decimals + math.floor(math.log10(max(abs(value), error)))
    return f"{value:.{min(max(shown, 1), 16)}e} ± {error:.1e}"


def flat_errors(errors: Any, variables: Variables | None) -> Floats:
    """An ``x_error`` as a row, with NaN for a variable that does not exist."""
    if variables is None:
        return np.array(errors, dtype=float)
    row = np.full(len(variables), np.nan)
    for name, error in errors.items():
        row[variables.places[name]] = np.array(error, dtype=float)
    return row


def with_errors(texts: list[str], row: Floats, errors: Floats) -> list[str]:
    """The texts of a point's values, each with its error if it has one."""
    return [
        plus_minus(value, error) if 0 < error < math.inf else text
        for text, value, error in zip(texts, row.tolist(), errors.tolist(), strict=False)
    ]
