"""How large a decrease of the objective must be to matter."""

from madsfw.mads.history import History


def negligible_gain(history: History, centre: int, first_f: float) -> float:
    """A decrease not worth an evaluation, in a descent that began at ``first_f``.

    It is at the level of rounding, except in a basin that lags behind the best one.
    """
    f = float(history.f[centre])
    return max(1e-12 * (abs(f) + 1e-3 * abs(first_f - f)), 1e-3 * _lag(history, f))


def notable_gain(history: History, f: float) -> float:
    """A decrease from ``f`` that counts on the scale of the whole run."""
    if history.answer.first_feasible is None:
        return 0.0
    return 2e-3 * _lag(history, history.f[history.answer.first_feasible]) + 0.02 * _lag(history, f)


def _lag(history: History, f: float) -> float:
    """How far ``f`` lies above the best feasible value."""
    if history.answer.first_feasible is None:
        return 0.0
    return max(float(f - history.f[history.best]), 0.0)
