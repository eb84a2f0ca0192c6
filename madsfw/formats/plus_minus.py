"""A value with its standard error, for people to read."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from madsfw.base.arrays import Floats


def plus_minus(value: float, error: float) -> str:
    """The error has two digits and the value ends with it. Without an error it has ten."""
    if not (0 < error < math.inf and math.isfinite(value)):
        return f"{value:.10g}"
    decimals = 1 - int(f"{error:.1e}".partition("e")[2])
    if -3 <= decimals <= 6:
        return " ± ".join(f"{round(v, decimals):z.{max(decimals, 0)}f}" for v in (value, error))
    shown = decimals + math.floor(math.log10(max(abs(value), error)))
    return f"{value:.{min(max(shown, 1), 16)}e} ± {error:.1e}"


def with_errors(texts: list[str], row: Floats, errors: Any) -> list[str]:
    """The texts of a point's values, each with its error if ``errors``, an ``x_error``, has one."""
    listed = np.array([*errors.values()] if isinstance(errors, Mapping) else errors, dtype=float)
    return [
        plus_minus(value, error) if 0 < error < math.inf else text
        for text, value, error in zip(texts, row.tolist(), listed.tolist(), strict=False)
    ]
