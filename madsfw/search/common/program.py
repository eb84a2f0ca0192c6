"""The trust-region subproblem: quadratic models, minimised within a ball and a box."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from madsfw._ext import trust_qp
from madsfw.base.arrays import Floats, Mask


@dataclass
class Quadratics:
    """q_j(d) = values_j + gradients_j·d + ½ dᵀ hessians_j d. Row 0 is the objective.

    Rows beyond the last Hessian are linear.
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

    def with_planes(self, values: Floats, gradients: Floats) -> "Quadratics":
        """The same with further linear constraints."""
        return Quadratics(
            np.concatenate([self.values, values]),
            np.concatenate([self.gradients, gradients]),
            self.hessians,
        )

    def variation(self, radius: float) -> Floats:
        """About how much each model changes within ``radius``."""
        size = radius * np.sqrt(np.einsum("ij,ij->i", self.gradients, self.gradients))
        curvature = np.sqrt(np.einsum("ijk,ijk->i", self.hessians, self.hessians))
        size[: len(curvature)] += 0.5 * radius**2 * curvature
        return size


class Solution(NamedTuple):
    step: Floats
    #: For each row, in units of the objective; 0 in row 0.
    multipliers: Floats
    #: Whether the step satisfies the constraints' models.
    feasible: bool


def minimise(
    models: Quadratics,
    equality: Mask,
    box: tuple[Floats, Floats],
    radius: float,
    metric: Floats,
    firm: int = 0,
) -> Solution:
    """The step d of least objective, or else of least violation, with dᵀ metric d ≤ radius².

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
