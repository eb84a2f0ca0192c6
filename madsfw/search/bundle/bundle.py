"""A bundle of cutting planes for every output, and the step that their maximum suggests.

Lengths are Euclidean, in units of the initial radius. The bundle holds points x_k with gradients
G_k, (m, n). For one output z with gradient g_k, the linearisation error of plane k at y is

    e_k(y) = z(y) − z(x_k) − g_k·(y − x_k).

A convex output has e ≥ 0. For any other, γ = max −e_k(x_l) / |x_l − x_k|², over the pairs of the
bundle, measures the concavity. At the centre x, plane k is taken to pass below z(x) by

    α_k = max(|e_k(x)|, ½ γ |x − x_k|²), less the least such value over k,

which is the subgradient locality measure of Kiwiel, *Methods of Descent for Nondifferentiable
Optimization*, 1985. The step solves

    minimise t   subject to   −α_k + g_k·d ≤ t                  every plane of the objective,
                              z(x) − α_k + g_k·d + |g_k|·r ≤ 0  an inequality's n + 1 nearest,
                              z(x) + g_k·d = 0                  an equality's nearest,
                              |d| ≤ Δ, the bounds and the known constraints,

where r, (n,), allows for rounding, and granular variables are held. For trust regions in bundle
methods see Schramm and Zowe, *A version of the bundle idea for minimizing a nonsmooth function*,
1992. The step is judged by the merit function of ``common.merit``. A constraint's multiplier is the
sum over its planes, and its ratio is max_k |∇f(x_k)| over the norm of its nearest gradient.
"""

from typing import NamedTuple

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.strategy import State
from madsfw.search.common.constants import MIN_RADIUS, TINY
from madsfw.search.common.known import minimise_within
from madsfw.search.common.merit import Merit, exact_penalties
from madsfw.search.common.moves import room
from madsfw.search.common.program import Quadratics
from madsfw.search.common.rounding import rounding_margins

#: A vertex takes n + 1 planes. So many times that are kept, up to a limit that keeps a step cheap.
_KEPT, _MOST_PLANES = 3, 60
#: Planes from within this distance are as good as taken at the centre.
_LOCAL = 1e-5
#: When distant planes are dropped, those within this share of the greatest distance stay.
_KEPT_SHARE = 0.1
#: The part of r, as a share of Δ, that covers the error of the finite differences.
_SLOPE_ERROR = 1e-6
#: Stopping just short of the kink keeps the next differences on one side of it.
_SHORT_OF_KINK = 0.999


class BundleStep(NamedTuple):
    x: Floats
    length: float
    predicted_reduction: float
    merit: Merit


class Bundle:
    """Gradients at rows of the history, in units of ``scale``."""

    def __init__(self, scale: Floats) -> None:
        self._scale = scale
        self._rows: list[int] = []
        self._gradients: list[Floats] = []

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, row: int, gradients: Floats) -> None:
        kept = min(_KEPT * (len(self._scale) + 1), _MOST_PLANES)
        self._rows = [*self._rows[-kept:], row]
        self._gradients = [*self._gradients[-kept:], gradients]

    def forget_distant(self, state: State, centre: int) -> bool:
        """Drop the farthest planes, which may bar the way falsely; False if all are near."""
        X = state.history.X
        distances = np.linalg.norm((X[self._rows] - X[centre]) / self._scale, axis=1)
        if distances.max() < _LOCAL:
            return False
        near = np.flatnonzero(distances < _KEPT_SHARE * distances.max())
        self._rows = [self._rows[k] for k in near]
        self._gradients = [self._gradients[k] for k in near]
        return True

    def _locality(self, state: State, centre: int) -> tuple[Floats, Floats]:
        """α, of shape (planes, m), and each plane's squared distance from the centre."""
        history, G = state.history, np.array(self._gradients)
        rows = [*self._rows, centre]
        U, Z = history.X[rows] / self._scale, history.Z[rows]
        moves = U[None] - U[:-1, None]
        squares = np.einsum("kln,kln->kl", moves, moves)
        # −e, by plane, point and output. The last point is the centre.
        overshoots = Z[:-1, None] + moves @ G.transpose(0, 2, 1) - Z[None]
        gamma = (overshoots / (squares[:, :, None] + MIN_RADIUS**2))[:, :-1].max(axis=(0, 1))
        alpha = np.maximum(np.abs(overshoots[:, -1]), 0.5 * gamma * squares[:, -1:])
        return alpha - alpha.min(axis=0), squares[:, -1]

    def step(self, state: State, centre: int, radius: float) -> BundleStep:
        """The solution of the subproblem, on the mesh."""
        history, n = state.history, state.space.n
        x, z, G = history.X[centre], history.Z[centre], np.array(self._gradients)
        alpha, distances = self._locality(state, centre)
        rank = np.argsort(np.argsort(distances, kind="stable"))
        f, is_equality = history.outputs.f, history.outputs.is_equality
        wanted = np.where(is_equality, 1, n + 1)
        wanted[f] = len(rank)
        planes, outputs = np.nonzero(rank[:, None] < wanted)
        slopes, equality, objective = G[planes, outputs], is_equality[outputs], outputs == f
        margins = rounding_margins(state, x, self._scale, slopes)
        margins += _SLOPE_ERROR * radius * np.abs(slopes).sum(axis=1)
        values = z[outputs] - alpha[planes, outputs] + margins * ~objective
        values = np.where(equality, z[outputs], values) - z[f] * objective

        # The program's variables are d and t / steepest, which are of one size. Its first row is t.
        steepest = np.linalg.norm(G[:, f], axis=1).max() or 1.0
        gradients = np.zeros((len(values) + 1, n + 1))
        gradients[1:, :n] = slopes
        gradients[:, n] = steepest * np.append(1, -1.0 * objective)
        program = Quadratics(np.append(0, values), gradients, np.zeros((0, n + 1, n + 1)))
        lower, upper = room(state, centre)
        # In these units no plane falls by more than Δ, so the box on t does not bind.
        box = np.append(lower, -2 * radius), np.append(upper, 2 * radius)
        ball = np.diag(np.append(np.ones(n), 0))
        equality = np.append(False, equality)
        solution = minimise_within(state, x, self._scale, program, equality, box, radius, ball)
        step = _SHORT_OF_KINK * solution.step[:n]

        multipliers = np.bincount(outputs, np.abs(solution.multipliers[1:])).astype(float)
        rates = steepest / (np.linalg.norm(G[np.argmin(rank)], axis=1) + TINY)
        merit = Merit(exact_penalties(multipliers, rates), history.outputs)
        predicted = np.full(len(z), -np.inf)
        np.maximum.at(predicted, outputs, values + slopes @ step)
        predicted[f] += z[f]
        point = state.project(x + step * self._scale, x)
        return BundleStep(
            point, float(np.linalg.norm(step)), float(merit(z) - merit(predicted)), merit
        )
