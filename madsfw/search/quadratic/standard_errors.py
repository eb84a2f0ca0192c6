"""The standard errors of fitted parameters.

Let the k columns of N span the moves from the answer that change no discrete variable, leave no
bound and keep every active constraint, to first order. For m residuals with the Jacobian J,

    s² = |r|² / (m − k),   cov x = s² N (NᵀJᵀJN)⁻¹ Nᵀ,

as in Seber and Wild, *Nonlinear Regression*, 1989. The errors are the roots of its diagonal.

No evaluation is made for J. It comes from ``residual_model``, on the nearest points beyond some
distance, since the closest may show only rounding or noise. That distance is chosen for the least

    ε = max_v σ |R⁻ᵀNv| / |JNv|,

the expected relative error of J in its worst direction. There are no errors if ε > 0.1, or if a
Gauss–Newton step is longer than half a standard error, so that the answer is not the minimum.

A direction along which J is 0 within its own error is taken out of N, and the variables that it
moves get no error. m leaves out the residuals that are 0 at every point, as with a weight of 0.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space, solve_triangular

from madsfw.base.arrays import Floats, Indices, Mask
from madsfw.base.threads import single_thread
from madsfw.mads.strategy import State
from madsfw.search.common.neighbourhood import binary_constraints, capacity, quantified
from madsfw.search.quadratic.models import SPARE_POINTS, Hyperparameters
from madsfw.search.quadratic.residual_model import ResidualModel

#: In initial radii, which a check of the scales may have made tiny: the distances within which
#: points are left out.
_DISTANCES = (1e-7, 1e-5, 1e-3, 1e-2, 0.1, 0.0, 10.0, 1e3)
#: The candidates for ℓ and ν, over the distance to the sample set's middle point.
_LENGTHS, _NOISES = (1.0, 10.0, 1e3), (0.0, 0.01, 0.1, 1.0, 10.0)
#: The largest ε.
_LARGEST_ERROR = 0.1
#: Of J with columns of norm 1. Beyond it, rounding decides the errors.
_LARGEST_CONDITION = 1e8
#: Noise in the residuals hides the minimum by about √k of its deviations; this many times that.
_NOISE_MARGIN = 2.0
#: In initial radii, a step this short is as good as none. So a constraint this close is active.
_CLOSE = 1e-5
#: A variable that keeps under this share of its freedom is fixed by the constraints.
_PINNED = 1e-4
#: An idle direction involves the variables that it moves by over this share. J along it, and its
#: error, are under the square of this share of J's norm.
_IDLE = 1e-2


class Estimate(NamedTuple):
    #: ε.
    error: float
    #: N, orthonormal, (n, k); and a root of the covariance, (n, k). Both are in initial radii.
    freedom: Floats
    root: Floats
    at_minimum: bool
    #: The directions that change no residual, (n, j), orthonormal.
    idle: Floats


def standard_errors(state: State, row: int | None) -> tuple[Floats, dict[int, str]]:
    """Of the solver's floats for all the variables, at a row; and why each NaN is one."""
    space, real = state.space, ~state.space.granular
    errors = np.full(space.dimension, np.nan)
    reasons = np.full(space.dimension, "its value is fixed, or held by a bound or a constraint")
    best = _best_estimate(state, row) if real.any() else None
    if row is not None:
        # Known equalities make further variables follow the free ones.
        x, moves = state.history.X[row], np.diag(_CLOSE * state.scales.step)[real]
        widths = (((x + moves) - (x - moves)) / state.scales.step).sum(axis=1)
        slopes = (space.expand(x + moves) - space.expand(x - moves)).T / widths
    if best is None or best.error > _LARGEST_ERROR:
        reasons = np.full(space.dimension, "the calls near the answer do not show the slopes well")
    elif not best.at_minimum:
        reasons = np.full(space.dimension, "the answer is not yet the minimum")
    else:
        sizes, found = np.linalg.norm(slopes, axis=1), np.linalg.norm(slopes @ best.root, axis=1)
        idle = np.linalg.norm(slopes @ best.idle, axis=1) > _IDLE * sizes
        moving = np.linalg.norm(slopes @ best.freedom, axis=1) > _PINNED * sizes
        errors = np.where(moving & ~idle, found, errors)
        reasons = np.where(idle, "its value has no effect, or one that others can undo", reasons)
    reasons = np.where(space.definition[2] > 0, "its values are discrete", reasons)
    return errors, {i: str(reasons[i]) for i in np.flatnonzero(np.isnan(errors)).tolist()}


def _best_estimate(state: State, row: int | None) -> Estimate | None:
    history, space, scale = state.history, state.space, state.scales.step
    store, real = history.residuals, ~space.granular
    if row is None or store is None or row not in store.by_row:
        return None
    x, rows = history.X[row], np.array(list(store.by_row))
    rows = rows[history.ok[rows] & ((history.X[rows] == x) | real).all(axis=1)]
    binary = binary_constraints(history.Z[history.ok], history.outputs, space.n)
    rows = rows[quantified(history.Z[rows], history.outputs, binary)]
    lengths = np.linalg.norm(space.offsets(history.X[rows], x) / scale, axis=1)
    order, n = np.argsort(lengths, kind="stable"), int(real.sum())
    starts = dict.fromkeys(np.searchsorted(lengths[order], _DISTANCES, "right").tolist())
    samples = (rows[order[start : start + capacity(n)]] for start in starts)
    with single_thread():
        found = [_estimate(state, row, s, binary) for s in samples if len(s) >= n + SPARE_POINTS]
    # A direction is idle only if no sample set shows its slope.
    return min(
        filter(None, found),
        key=lambda each: (each.error > _LARGEST_ERROR, each.idle.shape[1], each.error),
        default=None,
    )


def _estimate(state: State, row: int, sample: Indices, binary: Mask) -> Estimate | None:
    """From one sample set; ``None`` if that shows the fit to have no errors."""
    history, space, real = state.history, state.space, ~state.space.granular
    assert history.residuals is not None
    r, steps = history.residuals.at(row), space.offsets(history.X[sample], history.X[row])
    S = np.ascontiguousarray((steps / state.scales.step)[:, real])
    spacing = float(np.linalg.norm(S[len(S) // 2]))
    candidates = [Hyperparameters(a * spacing, b * spacing) for a in _LENGTHS for b in _NOISES]
    R = history.residuals.of(sample)
    model, m = ResidualModel(S, r, R - r, candidates), int((R.any(axis=0) | (r != 0)).sum())
    normals, errors = _active_normals(state, row), [0.0]
    for j in np.flatnonzero(~binary)[1:]:
        z = history.Z[row, j : j + 1]
        changes = history.Z[sample, j : j + 1] - z
        equality = history.outputs.is_equality[j]
        if not (changes.any() and (equality or -z[0] < np.abs(changes).max())):
            continue
        constraint = ResidualModel(S, z, changes, candidates)
        size = np.linalg.norm(constraint.jacobian)
        # A noisy constraint is held by a margin of some deviations.
        noise = _NOISE_MARGIN * constraint.curvature * constraint.noise**2
        if size and (equality or -constraint.here[0] < _CLOSE * size + noise):
            normals.append(constraint.jacobian[0] / size)
            errors.append(_error(constraint, np.eye(S.shape[1]) / size))
    N = null_space(np.array(normals), _PINNED) if normals else np.eye(S.shape[1])
    idle, N = _without_idle(model, N)
    J, k = model.jacobian @ N, N.shape[1]
    sizes = np.linalg.norm(J, axis=0)
    if not k:
        return Estimate(max(errors), N, N, True, idle)
    if k >= m or not sizes.all():
        return None
    U, singular, Vt = np.linalg.svd(J / sizes, full_matrices=False)
    if singular[0] > _LARGEST_CONDITION * singular[-1]:
        return None
    root, left = (N / sizes) @ Vt.T / singular, model.here @ U
    deviation = np.sqrt(r @ r / (m - k))
    noise = _NOISE_MARGIN * model.curvature * model.noise**2 * np.sqrt(k / m)
    at_minimum = np.linalg.norm(left) <= deviation / 2 + noise
    at_minimum |= np.abs(root @ left).max() < _CLOSE
    return Estimate(max(_error(model, root), *errors), N, deviation * root, bool(at_minimum), idle)


def _without_idle(model: ResidualModel, N: Floats) -> tuple[Floats, Floats]:
    """The directions among N along which J is small and lost in its error; and the others."""
    J = np.vstack([model.jacobian @ N, np.zeros((N.shape[1],) * 2)])
    _, slopes, Vt = np.linalg.svd(J, full_matrices=False)
    directions, largest = N @ Vt.T, slopes.max(initial=0)
    errors = np.array([_error(model, each[:, None]) for each in directions.T])
    lost = np.maximum(errors / _LARGEST_ERROR, largest / _LARGEST_CONDITION)
    idle = (slopes <= lost) & (np.maximum(slopes, errors) <= _IDLE**2 * largest)
    return directions[:, idle], directions[:, ~idle] if idle.any() else N


def _error(model: ResidualModel, moves: Floats) -> float:
    """The largest expected error of the Jacobian times ``moves`` times a unit vector."""
    if not model.triangle.diagonal().all():
        return np.inf
    spread = solve_triangular(model.triangle, moves, trans="T")
    return model.curvature * float(np.linalg.norm(spread, 2))


def _active_normals(state: State, row: int) -> list[Floats]:
    """Unit normals of the active bounds and known constraints, over the real variables."""
    space, x, scale = state.space, state.history.X[row], state.scales.step
    on_bound = ((x <= space.lower) | (x >= space.upper)) & ~space.periodic
    normals = np.eye(space.n)[on_bound]
    if state.known is not None:
        values, gradients = state.known.planes(x, scale)
        gradients = gradients * scale * ~space.granular
        normals = np.vstack(
            [normals, gradients[-values < _CLOSE * np.linalg.norm(gradients, axis=1)]]
        )
    return [each / np.linalg.norm(each) for each in normals[:, ~space.granular] if each.any()]
