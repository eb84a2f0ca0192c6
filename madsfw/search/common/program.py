"""A quadratic program with quadratic constraints, within an ellipsoid and a box.

    minimise q_0(d)   subject to   q_j(d) ≤ 0 or q_j(d) = 0 for j ≥ 1,   dᵀMd ≤ Δ²,   l ≤ d ≤ u.

The q_j need not be convex. The constraints are elastic: each row is divided by its variation v_j,
and what is minimised is q_0 plus 1000 times the sum of the violations. So a program with no
feasible point gives a step of about least violation. This is the Sℓ1QP of Fletcher, *Practical
Methods of Optimization*, 1987, with quadratic constraints. ``_ext.trust_qp`` has the method.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from madsfw._ext import trust_qp
from madsfw.base.arrays import Floats, Mask

#: Lower and upper limits on a step, each of shape (n,).
Box = tuple[Floats, Floats]


@dataclass
class Quadratics:
    """q_j(d) = values_j + gradients_j·d + ½ dᵀ hessians_j d. Row 0 is the objective.

    The shapes are (m,), (m, n) and (k, n, n). Rows beyond the k-th are linear.
    """

    values: Floats
    gradients: Floats
    hessians: Floats

    def __call__(self, steps: Floats) -> Floats:
        """Every model at one step, or at each row of ``steps``."""
        predicted = self.values + steps @ self.gradients.T
        curved = np.sum((steps @ self.hessians) * steps, axis=-1).T
        predicted[..., : len(self.hessians)] += 0.5 * curved
        return predicted

    def with_planes(self, planes: Floats) -> "Quadratics":
        """These, followed by w·d + b for each row (w, b)."""
        values = np.concatenate([self.values, planes[:, -1]])
        return Quadratics(values, np.concatenate([self.gradients, planes[:, :-1]]), self.hessians)

    def variation(self, radius: float) -> Floats:
        """v_j = Δ |gradients_j| + ½ Δ² ‖hessians_j‖_F: about how much q_j changes within Δ."""
        size = radius * np.sqrt(np.einsum("ij,ij->i", self.gradients, self.gradients))
        curvature = np.sqrt(np.einsum("ijk,ijk->i", self.hessians, self.hessians))
        size[: len(curvature)] += 0.5 * radius**2 * curvature
        return size


class Solution(NamedTuple):
    step: Floats
    #: λ for each row, in units of the objective; 0 in row 0.
    multipliers: Floats
    #: Whether the step satisfies the constraints' models.
    feasible: bool


def minimise(
    models: Quadratics,
    equality: Mask,
    box: Box,
    radius: float,
    metric: Floats,
    firm: int = 0,
) -> Solution:
    """A local solution, for M = ``metric``, (n, n), and Δ = ``radius``.

    A variable whose two limits in ``box`` are equal is held there. The last ``firm`` constraints
    are the last to be given up.
    """
    return Solution(
        *trust_qp.minimise(
            models.values,
            models.gradients,
            models.hessians,
            equality.view(np.uint8),
            *box,
            metric,
            radius,
            firm,
        )
    )
