"""The answer of a run, in the user's terms."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from madsfw.base.arrays import Floats, Indices
from madsfw.base.versions import Versioned
from madsfw.definition.translation import Translation
from madsfw.mads.algorithm import Algorithm
from madsfw.mads.front import Front
from madsfw.mads.history import History
from madsfw.mads.posterior import CONFIDENCE, Estimate
from madsfw.mads.strategy import State

#: The standard errors of a fit at a row and, by variable, why one is NaN.
ErrorsAt = Callable[[State, int | None], tuple[Floats, dict[int, str]]]
#: No smooth objective leaves a gap of this factor among its worse values.
_GAP = 1000


class Result(OptimizeResult):
    def __repr__(self) -> str:
        # SciPy lays a dictionary out as it does a result, and fails unless its keys are text.
        shown = {
            key: _flat(value) if isinstance(value, dict) else value for key, value in self.items()
        }
        return repr(OptimizeResult(shown))


def _flat(mapping: dict[str, Any]) -> dict[str, Any] | str:
    return {key: repr(v) if isinstance(v, dict) else v for key, v in mapping.items()} or "{}"


@dataclass(frozen=True, eq=False)
class Evaluations(Versioned):
    """Every evaluation, a row each, in the order in which the solver took them."""

    #: An array or, with named variables, a list of dictionaries.
    x: Any = field(repr=False)
    #: NaN where the evaluation failed. With several objectives it has a column for each.
    f: Floats = field(repr=False)
    c: Floats = field(repr=False)
    ceq: Floats = field(repr=False)
    #: The largest violation of a constraint: 0 if feasible, NaN where the evaluation failed.
    maxcv: Floats = field(repr=False)
    #: The step that proposed the point.
    step: tuple[str, ...] = field(repr=False)
    #: Why the evaluation failed, or ``None``.
    error: tuple[str | None, ...] = field(repr=False)
    #: By name, the column of each named output, in its own unit.
    outputs: dict[str, list[Any]] | None = field(default=None, repr=False)

    #: Of a fit, by row; those of failed evaluations are missing, and some of a very long run's.
    residuals: dict[int, Floats] | None = field(default=None, repr=False)
    #: With cases, the name of each call's. ``x`` then has its parameters too.
    case: tuple[str | None, ...] | None = field(default=None, repr=False)

    def __len__(self) -> int:
        return len(self.f)

    def __repr__(self) -> str:
        return f"<{len(self)} evaluations: x, f, c, ceq, maxcv, step, error>"


@dataclass(frozen=True, eq=False)
class ParetoFront(Versioned):
    """The feasible evaluations that nothing dominates, a row each, best first objective first."""

    #: An array or, with named variables, a list of dictionaries.
    x: Any = field(repr=False)
    f: Floats = field(repr=False)
    c: Floats = field(repr=False)
    ceq: Floats = field(repr=False)
    #: Where they are in the result's history.
    rows: Indices = field(repr=False)

    def __len__(self) -> int:
        return len(self.f)

    def __repr__(self) -> str:
        return f"<front of {len(self)} points: x, f, c, ceq, rows>"


def front_of(mads: Algorithm, translation: Translation) -> ParetoFront:
    history = mads.state.history
    front, outputs = history.answer, history.told
    assert isinstance(front, Front)
    rows = front.rows[np.lexsort(front.F.T[::-1])]
    Z, x = translation.values(history.values[rows]), translation.points(history.full_X[rows])
    return ParetoFront(x, Z[:, outputs.F], Z[:, outputs.c], Z[:, outputs.ceq], rows)


def build_result(
    mads: Algorithm, translation: Translation, errors_at: ErrorsAt | None
) -> tuple[OptimizeResult, str, int | None]:
    """The best point so far, with the history; any caveat in its message; and the point's row."""
    space, history = mads.state.space, mads.state.history
    Z, outputs = translation.values(history.values), history.told
    maxcv, several = history.maxcv(), outputs.objectives > 1
    evaluations = Evaluations(
        x=translation.points(history.full_X),
        f=Z[:, outputs.F if several else outputs.f],
        c=Z[:, outputs.c],
        ceq=Z[:, outputs.ceq],
        maxcv=np.where(np.isnan(history.f), np.nan, maxcv),
        residuals=None if history.residuals is None else dict(history.residuals.by_row),
        step=tuple(str(origin.step) for origin in history.origins),
        error=tuple(map(history.errors.get, range(len(history)))),
    )
    estimate = posterior.final(mads.state) if (posterior := mads.stopping.posterior) else None
    best, message = history.best if estimate is None else estimate.row, mads.stopping.ending()
    if best is None:
        x = np.full(space.dimension, np.nan)
        if len(history):
            x = history.full_X[0]
        elif len(space.starts):
            x = translation.decode(space.expand(space.starts[0]))
        values, violation = np.full(Z.shape[1], np.nan), np.nan
        if history.errors:
            message += f" Every point failed, the first with: {next(iter(history.errors.values()))}"
    else:
        x, values, violation = history.full_X[best], Z[best].copy(), float(maxcv[best])
        if estimate is not None:
            values = translation.values(history.as_told(best, estimate.values))
            violation = estimate.violation
            if estimate.errors[1:].any() and not violation:
                message += f" Each noisy inequality holds with {CONFIDENCE:.0%} confidence."
        if violation > 0:
            message += f" No feasible point was found; the answer's violation is {violation:.3g}."
    caveat = _penalties(history) if several else estimate.caveat if estimate else ""
    result = Result(
        x=translation.point(x),
        fun=values[outputs.F] if several else float(values[outputs.f]),
        c=values[outputs.c],
        ceq=values[outputs.ceq],
        maxcv=violation,
        nfev=mads.stopping.evaluations,
        nit=mads.state.iteration,
        success=violation == 0 and mads.stopping.status.finished,
        converged=mads.stopping.converged,
        status=mads.stopping.status.value,
        message=f"{message} {caveat}".rstrip(),
        history=evaluations,
        **_error(mads, estimate),
        **(fit_fields(mads.state, translation, best, errors_at) if errors_at else {}),
        **({"front": front_of(mads, translation)} if several else {}),
    )
    return result, caveat, best


def _penalties(history: History) -> str:
    """Points out values of an objective that a wide gap parts from all the others."""
    for number, f in enumerate(history.F[history.ok].T, 1):
        heights = np.unique(f - f.min(initial=np.inf))
        # The best values may lie as close together as they like.
        heights = heights[len(heights) // 2 :]
        if len(f) > 4 and (heights[1:] > _GAP * heights[:-1]).any() and heights[0] > 0:
            return (
                f"Some values of objective {number} are over {_GAP:,} times worse than the rest. "
                "If they stand for a failure, return NaN: as numbers they mislead the models and "
                "the front's scale."
            )
    return ""


def best_so_far(mads: Algorithm, translation: Translation) -> OptimizeResult | None:
    """``x``, ``fun``, ``maxcv``, ``nfev`` and ``nit``, without copying the history."""
    history, row = mads.state.history, mads.state.history.best
    if row is None:
        return None
    estimate = None if mads.stopping.posterior is None else mads.stopping.posterior.estimate
    values = history.values[row] if estimate is None else estimate.values
    F = translation.signs * values[history.outputs.F]
    return Result(
        x=translation.point(history.full_X[row]),
        fun=F if len(F) > 1 else F.item(),
        maxcv=float(history.maxcv(row)) if estimate is None else estimate.violation,
        nfev=mads.stopping.evaluations,
        nit=mads.state.iteration,
        **_error(mads, estimate),
    )


def _error(mads: Algorithm, estimate: Estimate | None) -> dict[str, float]:
    if mads.stopping.posterior is None:
        return {}
    return {"fun_error": np.nan if estimate is None else estimate.errors.item(0)}


def fit_fields(
    state: State,
    translation: Translation,
    row: int | None,
    errors_at: ErrorsAt,
) -> dict[str, Any]:
    history = state.history
    if history.residuals is None:
        return {}
    x = None if row is None else history.full_X[row]
    errors, reasons = errors_at(state, row)
    names = list(translation.variables or (f"x[{i}]" for i in range(len(errors))))
    return {
        "residuals": history.residuals.at(row),
        "x_error": translation.errors(x, errors),
        "x_error_notes": {names[i]: reason for i, reason in sorted(reasons.items())},
    }
