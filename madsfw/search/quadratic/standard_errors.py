"""The standard errors of fitted parameters.

Let the k columns of N span the moves from the answer that change no discrete variable, leave no
bound and keep every active constraint, to first order. For m residuals with the Jacobian J,

    s² = |r|² / (m − k),   cov x = s² N (NᵀJᵀJN)⁻¹ Nᵀ,

as in Seber and Wild, *Nonlinear Regression*, 1989. The errors are the roots of its diagonal.

No evaluation is made for J. It comes from ``residual_model``, on the nearest points beyond some
distance, since the closest may show only rounding or noise. That distance is chosen for the least

    ε = max_v σ |R⁻ᵀNv| / |JNv|,

the expected relative error of J in its worst direction. There are no errors if ε > 0.1, which is
also the mark of a rank-deficient fit, or if a Gauss–Newton step is longer than half a standard
error, so that the answer is not the minimum.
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

#: In initial radii, the distances within which points are left out.
_DISTANCES = (1e-7, 1e-5, 1e-3, 1e-2, 0.1, 0.0)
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


class Estimate(NamedTuple):
    #: ε.
    error: float
    #: N, orthonormal, (n, k); and a root of the covariance, (n, k). Both are in initial radii.
    freedom: Floats
    root: Floats
    at_minimum: bool


def standard_errors(state: State, row: int | None) -> Floats:
    """Of the solver's floats for all the variables, at a row; NaN where there is none."""
    history, space, scale = state.history, state.space, state.scales.step
    errors = np.full(space.dimension, np.nan)
    store, real = history.residuals, ~space.granular
    if row is None or store is None or row not in store.by_row or not real.any():
        return errors
    x, rows = history.X[row], np.array(list(store.by_row))
    rows = rows[history.ok[rows] & ((history.X[rows] == x) | real).all(axis=1)]
    binary = binary_constraints(history.Z[history.ok], history.outputs, space.n)
    rows = rows[quantified(history.Z[rows], history.outputs, binary)]
    lengths = np.linalg.norm(space.offsets(history.X[rows], x) / scale, axis=1)
    order, n = np.argsort(lengths, kind="stable"), int(real.sum())
    best = None
    with single_thread():
        for start in dict.fromkeys(np.searchsorted(lengths[order], _DISTANCES, "right").tolist()):
            sample = rows[order[start : start + capacity(n)]]
            found = (
                _estimate(state, row, sample, binary) if len(sample) >= n + SPARE_POINTS else None
            )
            if found is not None and (best is None or found.error < best.error):
                best = found
    if best is None or best.error > _LARGEST_ERROR or not best.at_minimum:
        return errors
    # Known equalities make further variables follow the free ones.
    moves = np.diag(_CLOSE * scale)[real]
    ahead, behind = x + moves, x - moves
    widths = ((ahead - behind) / scale).sum(axis=1)
    slopes = (space.expand(ahead) - space.expand(behind)).T / widths
    moving = np.linalg.norm(slopes @ best.freedom, axis=1) > _PINNED * np.linalg.norm(
        slopes, axis=1
    )
    return np.where(moving, np.linalg.norm(slopes @ best.root, axis=1), errors)


def _estimate(state: State, row: int, sample: Indices, binary: Mask) -> Estimate | None:
    """From one sample set; ``None`` if that shows the fit to have no errors."""
    history, space, real = state.history, state.space, ~state.space.granular
    assert history.residuals is not None
    r, steps = history.residuals.at(row), space.offsets(history.X[sample], history.X[row])
    S = np.ascontiguousarray((steps / state.scales.step)[:, real])
    spacing = float(np.linalg.norm(S[len(S) // 2]))
    candidates = [Hyperparameters(a * spacing, b * spacing) for a in _LENGTHS for b in _NOISES]
    model = ResidualModel(S, r, history.residuals.of(sample) - r, candidates)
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
    J, k = model.jacobian @ N, N.shape[1]
    sizes = np.linalg.norm(J, axis=0)
    if not (0 < k < len(r) and sizes.all()):
        return None
    U, singular, Vt = np.linalg.svd(J / sizes, full_matrices=False)
    if singular[0] > _LARGEST_CONDITION * singular[-1]:
        return None
    root, left = (N / sizes) @ Vt.T / singular, model.here @ U
    deviation = np.sqrt(r @ r / (len(r) - k))
    noise = _NOISE_MARGIN * model.curvature * model.noise**2 * np.sqrt(k / len(r))
    at_minimum = np.linalg.norm(left) <= deviation / 2 + noise
    at_minimum |= np.abs(root @ left).max() < _CLOSE
    return Estimate(max(_error(model, root), *errors), N, deviation * root, bool(at_minimum))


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
