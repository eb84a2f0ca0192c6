"""A step toward a place on the front, by the scalarisation of Pascoletti and Serafini (1984).

    minimise t + ε Σ q_i(d)   subject to   q_i(d) ≤ a_i + t r_i   for each objective,

and to the constraints' models, the bounds and ‖d‖ ≤ Δ. The objectives are scaled as in
``improvement``. Unlike a weighted sum this reaches the concave parts of a front, and ε keeps it off
points that are only weakly optimal. An objective with r_i = ∞ is left out, which aims at an end of
the front.

It is solved again with the models corrected at the first step, granular variables held as
``lattice`` finds best, and each inequality tightened by the error to expect.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from madsfw.base.arrays import Floats, Mask
from madsfw.mads.strategy import State
from madsfw.search.common.constants import SOLVER_ACCURACY, TINY
from madsfw.search.common.known import minimise_within
from madsfw.search.common.program import Box, Quadratics
from madsfw.search.common.rounding import rounding_margins
from madsfw.search.front.improvement import HypervolumeImprovement
from madsfw.search.quadratic.lattice import Lattice
from madsfw.search.quadratic.local_model import Ball, LocalModel
from madsfw.search.quadratic.step import LARGEST_MARGIN

#: ε.
_AUGMENTATION = 0.01
#: t is a further variable, of which the region feels this little, within this many radii.
_SLIGHT, _REACH = 1e-8, 30
#: The least part of a direction, as a share of its largest: with two objectives, and with more.
_LEAST_SIDE = (0.01, 0.5)


class Aim(NamedTuple):
    """a and r."""

    anchor: Floats
    direction: Floats


class Subproblem:
    def __init__(
        self, state: State, local: LocalModel, ball: Ball, improvement: HypervolumeImprovement
    ) -> None:
        assert local.models is not None
        self._state, self._near, self._models = state, local.near, local.models
        self._improvement = improvement
        self._ball = ball
        self.variations = local.models.quadratics.variation(ball.radius)

    def rough(self, aim: Aim) -> Floats:
        """The first step."""
        return self._solve(aim, self._models.quadratics, self._ball.box, 0.0)

    def refined(self, aim: Aim, step: Floats, errors: Floats | float) -> tuple[Floats, Floats]:
        """The point and its predicted outputs. ``errors`` are the models' at a step of length 1."""
        state, near, box = self._state, self._near, self._ball.box
        models = self._models.corrected_at(step)
        if state.space.any_granular:
            lattice = Lattice(state, near, models, self._ball, partial(self._goal, aim))
            box = lattice.best_box(step, box, lambda held: self._solve(aim, models, held, 0.0))
        margins = np.minimum(
            errors * near.metric.length(step) ** 2, LARGEST_MARGIN * self.variations
        )
        margins += rounding_margins(state, near.x, near.metric.scale, models.gradients)
        margins += SOLVER_ACCURACY * self.variations
        margins[near.is_equality] = margins[: near.outputs.objectives] = 0
        x = state.project(near.point(self._solve(aim, models, box, margins)), near.x)
        return x, models(near.step(x))

    def _goal(self, aim: Aim, Z: Floats) -> Floats:
        """t + ε Σ q_i, over its variation."""
        y, used = self._improvement.scaled(Z[..., : len(aim.anchor)]), np.isfinite(aim.direction)
        t = ((y - aim.anchor) / aim.direction)[..., used].max(axis=-1)
        return (t + _AUGMENTATION * y.sum(axis=-1)) / self._range_of_t(aim)

    def _range_of_t(self, aim: Aim) -> float:
        variations = self.variations[: len(aim.anchor)] / self._improvement.unit
        return float((variations / aim.direction).max()) + TINY

    def _solve(self, aim: Aim, models: Quadratics, box: Box, margins: Floats | float) -> Floats:
        near, radius, n = self._near, self._ball.radius, len(box[0])
        box = np.append(box[0], -_REACH * radius), np.append(box[1], _REACH * radius)
        region = box, radius, block_diag(near.metric.matrix, _SLIGHT), len(self._ball.planes)
        program, equality = self._program(aim, models, margins)
        scale = near.metric.scale
        return minimise_within(self._state, near.x, scale, program, equality, *region).step[:n]

    def _program(
        self, aim: Aim, models: Quadratics, margins: Floats | float
    ) -> tuple[Quadratics, Mask]:
        """In d and t. Its rows: the cost, the objectives in use, the constraints and the planes."""
        improvement, planes = self._improvement, self._ball.planes
        k, (m, n), curved = len(improvement.unit), models.gradients.shape, len(models.hessians)
        units = np.append(improvement.unit, np.ones(m - k))
        values = np.concatenate([[0], (models.values + margins) / units, planes[:, n]])
        values[1 : k + 1] = improvement.scaled(models.values[:k]) - aim.anchor
        gradients = np.zeros((len(values), n + 1))
        gradients[1:, :n] = np.vstack([models.gradients / units[:, None], planes[:, :n]])
        hessians = np.zeros((1 + m, n + 1, n + 1))
        hessians[1 : curved + 1, :n, :n] = models.hessians / units[:curved, None, None]
        for terms in (gradients, hessians):
            terms[0] = _AUGMENTATION * terms[1 : k + 1].sum(axis=0)

        # t is counted from its value at the centre, in units that make its range about the radius.
        used = np.flatnonzero(np.isfinite(aim.direction))
        r = aim.direction[used]
        values[1 + used] -= (values[1 + used] / r).max() * r
        size = self._range_of_t(aim) / self._ball.radius
        gradients[0, n], gradients[1 + used, n] = size * r.mean(), -size * r

        rows = np.concatenate([[0], 1 + used, np.arange(1 + k, len(values))])
        equality = np.concatenate([[False], self._near.is_equality, np.zeros(len(planes), bool)])
        program = Quadratics(values[rows], gradients[rows], hessians[rows[rows <= curved]])
        return program, equality[rows]


def aims_from(
    improvement: HypervolumeImprovement, y: Floats, rng: np.random.Generator
) -> list[Aim]:
    """Past the scaled objectives ``y``; into the gaps beside them; and toward the ends."""
    k, front = len(y), improvement.front
    aims = [Aim(y, np.ones(k))]
    for i in rng.permutation(k) if len(front) else ():
        ahead = front[front[:, i] < y[i]]
        if len(ahead):
            # With two objectives the closest point ahead is the neighbour; more have several.
            choices = 1 if k == 2 else min(len(ahead), 2 * k)
            other = ahead[np.argsort(np.square(ahead - y).sum(axis=1))[rng.integers(choices)]]
            sides = np.abs(other - y) / np.abs(other - y).max()
            aims.append(Aim(np.maximum(other, y), np.maximum(sides, _LEAST_SIDE[k > 2])))
        if not len(ahead) or k > 2:
            aims.append(Aim(y, np.where(np.arange(k) == i, 1.0, np.inf)))
    return aims
