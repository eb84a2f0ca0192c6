"""Checks the training data and standardises it, so that no result depends on units."""

import math
from typing import Any

import numpy as np

from madsfw.base.arrays import Floats, Mask
from madsfw.definition.outputs import Outputs
from madsfw.errors import InputError

#: An output of this magnitude says "bad" and not how bad.
_MEANINGLESS = 1e16
_TINY = math.ulp(0.0)


class Scaling:
    """The training data in standard units: ``points`` by rows, and ``y`` with a row per output."""

    def __init__(self, X: Any, Z: Any) -> None:
        X, Z = as_matrix("X", X), as_matrix("Z", Z)
        if len(X) != len(Z):
            raise InputError(f"X has {len(X)} points, but Z has {len(Z)} rows.")
        if X.shape[1] == 0 or Z.shape[1] == 0:
            raise InputError("X and Z each need at least one column.")
        if len(X) < 2:
            raise InputError(f"Fitting needs at least 2 points, not {len(X)}.")
        _require_finite(X)
        values = np.array(Z.T, order="C")
        valid = np.abs(values) < _MEANINGLESS
        if not valid.all():
            _replace_invalid(values, valid)
        columns = np.array(X.T, order="C")
        self.x_mean, self.x_scale, centred = _standardise(columns)
        self.points = np.ascontiguousarray(centred.T)
        self.z_mean, self.z_scale, self.y = _standardise(values)

        #: What a mean is measured from: 0 for the objective, the edge of feasibility for the rest.
        self.thresholds = (_edges(values) - self.z_mean) / self.z_scale
        outputs = self.outputs
        self.thresholds[outputs.f] = 0.0
        feasible = valid[outputs.f] & (values[outputs.c] <= 0).all(axis=0)
        objective = np.where(feasible, self.y[outputs.f], np.inf)
        #: The best feasible point and its standardised objective; 0 and infinity if there is none.
        self.best = int(objective.argmin())
        self.best_value = float(objective[self.best])

    @property
    def outputs(self) -> Outputs:
        return Outputs(inequalities=len(self.y) - 1)

    def batch(self, X: Any) -> Floats:
        """Query points in standard units, one per column."""
        return ((as_queries(X, len(self.x_mean)) - self.x_mean) / self.x_scale).T


def as_matrix(name: str, value: Any) -> Floats:
    """A table of numbers with a row per point; a flat list is one column."""
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold real numbers, in rows of equal length.") from None
    if array.ndim not in (1, 2):
        raise InputError(f"{name} must have a row per point, not the shape {array.shape}.")
    return array[:, None] if array.ndim == 1 else array


def as_queries(X: Any, n: int) -> Floats:
    """Points of ``n`` variables by rows; a flat list of ``n`` numbers is one point."""
    points = as_matrix("X", X)
    if np.ndim(X) == 1 and (n == 1 or len(points) in (0, n)):
        points = points.reshape(-1, n)
    if points.shape[1] != n:
        given = np.shape(X)[-1]
        raise InputError(f"X has {given} variables, but the model was fitted on {n}.")
    _require_finite(points)
    return points


def _require_finite(X: Floats) -> None:
    if not np.isfinite(X).all():
        raise InputError("X holds NaN or infinity; every coordinate must be a finite number.")


def _standardise(rows: Floats) -> tuple[Floats, Floats, Floats]:
    # Measuring from the first value makes a constant row exactly 0.
    shifted = rows - rows[:, :1]
    offset = shifted.sum(axis=1) / rows.shape[1]
    shifted -= offset[:, None]
    # Dividing by the largest gap first keeps the squares from underflowing.
    largest = np.abs(shifted).max(axis=1, initial=_TINY)
    variance = np.square(shifted / largest[:, None]).sum(axis=1) / (rows.shape[1] - 1)
    scale = largest * np.sqrt(variance)
    scale[scale == 0] = 1.0
    shifted /= scale[:, None]
    return rows[:, 0] + offset, scale, shifted


def _replace_invalid(values: Floats, valid: Mask) -> None:
    """Put each invalid value a little beyond its output's valid ones, on the side that it means."""
    for row, known in zip(values, valid, strict=True):
        low, high = (row[known].min(), row[known].max()) if known.any() else (0.0, 0.0)
        margin = 0.1 * max(high - low, 1.0)
        row[~known] = np.where(row[~known] < 0, min(low, 0) - margin, max(high, 0) + margin)


def _edges(values: Floats) -> Floats:
    """0, or midway between the values of an output that is a flag of feasibility."""
    low, high = values.min(axis=1), values.max(axis=1)
    two_valued = ((values == low[:, None]) | (values == high[:, None])).all(axis=1)
    return np.where(two_valued & (low <= 0) & (high > 0), (low + high) / 2, 0.0)
