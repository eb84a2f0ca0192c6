"""The models of a fit: the objective's is the sum of squares of ``residual_model``.

That sum is a polynomial of degree 8, and q_f is its Taylor polynomial of degree 2: the model of
Gauss and Newton, plus the second-order term. An error δr in the residuals changes f by up to
2|r||δr|, so σ_f = 2|r|σ.

The sum follows a curved valley, as no quadratic does. So a step is *followed*: the subproblem is
solved again with the models corrected at the last step, and a backtracking line search on the
corrected merit makes sure of a gain. This costs no evaluation. It is akin to the tensor-Newton
method of Gould, Rees and Scott, *Convergence and evaluation-complexity analysis of a regularized
tensor-Newton method for solving nonlinear least-squares problems*, 2019.
"""

from collections.abc import Callable

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.search.common.constants import CORRECTIONS
from madsfw.search.common.merit import Merit
from madsfw.search.common.neighbourhood import Neighbourhood
from madsfw.search.common.program import Box, Quadratics
from madsfw.search.quadratic.models import Hyperparameters, QuadraticModels
from madsfw.search.quadratic.residual_model import ResidualModel

#: A column of the Jacobian below this share of its standard error may well be 0.
_IDLE = 0.3
#: The shares of a correction that are tried in turn.
_BACKTRACKING = (1.0, 0.5, 0.25, 0.1)
#: Following ends once it gains under this share of the reduction, and of what is left.
_SLIGHT_GAIN = 0.01


class LeastSquaresModels(QuadraticModels):
    """The constraints keep their own models."""

    def __init__(self, near: Neighbourhood, candidates: list[Hyperparameters]) -> None:
        super().__init__(near, candidates)
        assert near.residuals is not None
        f = self._f = near.outputs.f
        model = self._model = ResidualModel(self._S, *near.residuals, candidates)
        self.choice[f], self.noise[f] = model.choice, model.noise
        self.curvature[f] = 2 * np.linalg.norm(model.here) * model.curvature
        #: The norms of the columns of the Jacobian in d, (n,).
        self.sensitivities: Floats = np.linalg.norm(model.jacobian @ self._cholesky.T, axis=0)
        errors = model.curvature * np.sqrt(self.gradient_covariance(f).diagonal())
        #: The variables that are seen to change the residuals.
        self.effective = self.sensitivities > _IDLE * errors
        self.quadratics = self._with_sum(self.quadratics, np.zeros(len(near.x)))

    def corrected_at(self, step: Floats) -> Quadratics:
        """The objective gets its Hessian at ``step`` too."""
        return self._with_sum(super().corrected_at(step), step)

    def followed(
        self, step: Floats, solve: Callable[[Quadratics], Floats], merit: Merit, box: Box
    ) -> tuple[Floats, Quadratics]:
        """A step at least as good, and the models corrected there. ``solve`` gives the next."""
        first = float(merit(self.quadratics.values))
        models = self.corrected_at(step)
        aim, least = None, float(merit(models(step)))
        if least > first:
            aim, step = step, np.where(box[0] < box[1], 0, step)
            models = self.corrected_at(step)
            least = float(merit(models(step)))
        for _ in range(CORRECTIONS):
            aim = solve(models) if aim is None else aim
            for share in _BACKTRACKING:
                moved = aim + (1 - share) * (step - aim)
                corrected = self.corrected_at(moved)
                if (value := float(merit(corrected(moved)))) < least:
                    break
            else:
                break
            gain, aim, step, models, least = least - value, None, moved, corrected, value
            if gain < _SLIGHT_GAIN * min(first - least, least):
                break
        return step, models

    def _with_sum(self, models: Quadratics, step: Floats) -> Quadratics:
        """With the Taylor polynomial of the sum at ``step`` for the objective."""
        L, f = self._cholesky, self._f
        value, gradient, hessian = self._model.sum_of_squares(step @ L)
        found = Quadratics(models.values.copy(), models.gradients.copy(), models.hessians.copy())
        H = found.hessians[f] = L @ hessian @ L.T
        g = found.gradients[f] = L @ gradient - H @ step
        found.values[f] = value - (g + H @ step / 2) @ step
        return found
