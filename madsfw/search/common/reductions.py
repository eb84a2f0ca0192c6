"""How large a reduction of the objective must be to matter.

Let f be the present value, f* the best feasible value of the run, f₁ its first feasible value, and
f₀ the value at which the present descent began. Then

    negligible  = max(1e-12 (|f| + 1e-3 |f₀ − f|), 1e-3 (f − f*)₊),
    significant = 2e-3 (f₁ − f*) + 0.02 (f − f*)₊.

Terms with f* are 0 until a point is feasible. Both scale with f, so its unit does not matter. In a
fit, 1e-12 stands for the first 1e-3.
"""

from madsfw.mads.answer import ACCURACY
from madsfw.mads.history import History

#: A step toward feasibility makes progress if it brings the violation h below this share.
LESS_VIOLATION = 0.5
#: Where f tends to 0, this share of the descent's progress stands in for its size.
_SIZE_AT_ZERO = 1e-3
#: A basin that is worse than the best is resolved only to this share of the gap.
_NEGLIGIBLE_OF_GAP = 1e-3
#: A significant reduction, as shares of the run's progress and of the gap to the best value.
_SIGNIFICANT_OF_PROGRESS, _SIGNIFICANT_OF_GAP = 2e-3, 0.02


def negligible_reduction(history: History, centre: int, first_f: float) -> float:
    """A reduction not worth an evaluation, in a descent that began at ``first_f``."""
    f = float(history.f[centre])
    # Accurate residuals give a far more accurate sum of squares.
    share = _SIZE_AT_ZERO if history.residuals is None else ACCURACY
    size = abs(f) + share * abs(first_f - f)
    return max(ACCURACY * size, _NEGLIGIBLE_OF_GAP * _gap(history, f))


def significant_reduction(history: History, f: float) -> float:
    """A reduction from ``f`` that counts on the scale of the whole run."""
    return _SIGNIFICANT_OF_PROGRESS * whole_gain(history) + _SIGNIFICANT_OF_GAP * _gap(history, f)


def whole_gain(history: History) -> float:
    """f₁ − f*."""
    first = history.answer.first_feasible
    return 0.0 if first is None else _gap(history, history.f[first])


def _gap(history: History, f: float) -> float:
    """How far ``f`` lies above the best feasible value."""
    if history.answer.first_feasible is None:
        return 0.0
    return max(float(f - history.f[history.best]), 0.0)
