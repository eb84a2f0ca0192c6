"""The standard errors of fitted parameters: the roots of the diagonal of s²(JᵀJ)⁻¹."""

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.strategy import State


def standard_errors(state: State, row: int | None) -> Floats:
    """Of the solver's floats for all the variables, at a row; NaN where there is none."""
    history, space, scale = state.history, state.space, state.scales.step
    errors, residuals = np.full(space.dimension, np.nan), history.residuals
    if row is None or residuals is None or row not in residuals.by_row:
        return errors
    x, rows = history.X[row], history.nearest(row, scale, 4 * (space.n + 1))
    inside = (space.lower < x) & (x < space.upper) & ~space.granular
    if history.outputs.constraints or state.known or not inside.all():
        return errors
    rows = rows[residuals.known(rows)]
    steps, changes = space.offsets(history.X[rows], x), residuals.of(rows) - residuals.at(row)
    slopes = np.linalg.lstsq(steps / scale, changes, rcond=None)[0]
    if np.linalg.matrix_rank(slopes) == space.n < residuals.count:
        deviation = np.sqrt(history.f[row] / (residuals.count - space.n))
        errors[space.free] = deviation * scale * np.linalg.norm(np.linalg.pinv(slopes), axis=0)
    return errors
