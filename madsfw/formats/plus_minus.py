"""A value with its standard error, for people to read."""

import math


def plus_minus(value: float, error: float, digits: int = 10) -> str:
    """The error has two digits and the value ends with it. Without an error it has ``digits``."""
    if not (0 < error < math.inf and math.isfinite(value)):
        return f"{value:.{digits}g}"
    decimals = 1 - int(f"{error:.1e}".partition("e")[2])
    if -3 <= decimals <= 6:
        return " ± ".join(f"{round(v, decimals):z.{max(decimals, 0)}f}" for v in (value, error))
    shown = decimals + math.floor(math.log10(max(abs(value), error)))
    return f"{value:.{min(max(shown, 1), 16)}e} ± {error:.1e}"
