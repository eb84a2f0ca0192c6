"""The trust-region subproblem, and the trial point that it gives.

    minimise q_f(d)   subject to   q_j(d) + t_j ≤ 0   for the inequalities,
                                   q_j(d) = 0         for the equalities,
                                   w·d + b ≤ 0        for the planes of ``hidden_constraints``,
                                   ‖d‖ ≤ Δ, the bounds, and the known constraints.

If no d is feasible, ``common.program.minimise`` gives one of least violation. It is solved twice.

1. With t = 0, for a step d₁ and multipliers λ. If some variables are granular, they are rounded,
   improved on their ``lattice`` and held, and the others are solved for again.
2. With the models corrected at d₁ by their terms of higher degree, much like the second-order
   correction of SQP, and with margins t that make a feasible trial likely:

       t_j = θ min(κ_j ‖d₁‖², 0.1 v_j) + |∇q_j(0)|·r.

   κ_j ‖d₁‖² is the error to expect from the last step's. The margins cost about Σ |λ_j| t_j in f,
   and θ ≤ 1 holds that to a fifth of the predicted reduction. The second term covers r, (n,), the
   rounding to the mesh and to floats. While the centre is infeasible, a constraint that may be
   active also gets its noise, σ_j ν_j².

The second step is preferred, unless only the first is feasible. A step is tried if it gives a new
point, its predicted reduction φ(q(0)) − φ(q(d)) is not negligible, and ‖d‖ > Δ/1000. From an
infeasible centre, when the second subproblem is feasible, any new point will do. Under
``State.cutoff``, any new point that can win will do, and no other.

In a fit, d₁ is followed as ``least_squares`` says, and the second step serves only for its margins.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.strategy import State
from madsfw.search.common.constants import TINY
from madsfw.search.common.known import minimise_within
from madsfw.search.common.merit import Merit
from madsfw.search.common.program import Box, Quadratics, Solution
from madsfw.search.common.rounding import rounding_margins
from madsfw.search.quadratic.lattice import Lattice
from madsfw.search.quadratic.least_squares import LeastSquaresModels
from madsfw.search.quadratic.local_model import Ball, LocalModel
from madsfw.search.quadratic.minimax import Minimax

#: The share of a step's predicted reduction that its margins may cost.
_MARGIN_COST = 0.2
#: The largest margin as a share of v, so that one wild error does not close the region.
LARGEST_MARGIN = 0.1
#: A step shorter than this share of the radius says that the region is too large.
_SHORT_STEP = 1e-3
#: A step is mostly about feasibility if the penalty at the centre exceeds this share of v_f.
_LARGE_PENALTY = 0.3


class Caution(NamedTuple):
    """Other margins: a share of the first term of t_j, plus one of v_j over the step's length."""

    share: float = 1.0
    extra: float = 0.0


USUAL = Caution()


@dataclass(frozen=True)
class Trial:
    """A point, and what the models expect of it."""

    x: Floats
    centre: int
    length: float
    #: The outputs, (m,).
    predicted: Floats
    predicted_reduction: float
    merit: Merit
    #: About how much the objective varies over the step's length.
    variation: float
    seeks_feasibility: bool
    fully_linear: bool
    is_variant: bool = False


class Subproblem:
    """Solved the first time when it is made."""

    def __init__(self, state: State, local: LocalModel, ball: Ball) -> None:
        assert local.models is not None
        near, models, box = local.near, local.models, ball.box
        self._state, self._near, self._models = state, near, models
        self._planes, self._box, self._radius = ball.planes, box, ball.radius
        self._fully_linear = ball.fully_linear
        #: v, (m,).
        self.variations = models.quadratics.variation(ball.radius)
        self._first = self._solve(models.quadratics, box)
        if state.space.any_granular:
            size = self.variations[0] + TINY
            lattice = Lattice(state, near, models.quadratics, ball, lambda Z: Z[..., 0] / size)
            self._box = lattice.best_box(
                self._first.step, box, lambda held: self._solve(models.quadratics, held).step
            )
            self._first = self._solve(models.quadratics, self._box)
        #: |λ|, (m,).
        self.multipliers = np.abs(self._first.multipliers[: len(near.values)])

    def _solve(self, models: Quadratics, box: Box) -> Solution:
        solve = partial(self._solve_smooth, box)
        return models.minimise(solve) if isinstance(models, Minimax) else solve(models)

    def _solve_smooth(self, box: Box, models: Quadratics) -> Solution:
        near, planes = self._near, self._planes
        further = len(models.values) - len(near.values) + len(planes)
        equality = np.append(near.is_equality, np.zeros(further, dtype=bool))
        program = models.with_planes(planes), equality, box, self._radius, near.metric.matrix
        return minimise_within(self._state, near.x, near.metric.scale, *program, len(planes))

    def trial(
        self,
        merit: Merit,
        error_constants: Floats | float,
        negligible: float,
        caution: Caution = USUAL,
    ) -> Trial | None:
        """A new point that is worth its cost. ``error_constants`` is κ; see also ``variants``."""
        state, near, first, f = self._state, self._near, self._first, self._near.outputs.f
        plain, corrected = self._models.quadratics, self._models.corrected_at(first.step)
        here = float(merit(plain.values))
        options = [(first.step, plain)]
        if isinstance(self._models, LeastSquaresModels):
            step, corrected = self._models.followed(
                first.step, lambda models: self._solve(models, self._box).step, merit, self._box
            )
            options.insert(0, (step, corrected))
        step, models = options[0]
        reduction = here - float(merit(models(step)))
        margins = self._margins(error_constants, step, reduction, caution.share)
        if caution.extra:
            extra = caution.extra * plain.variation(float(near.metric.length(step)))
            margins[near.outputs.c] += extra[near.outputs.c]
        second = self._solve(replace(corrected, values=corrected.values + margins), self._box)
        if (second.feasible or not first.feasible) and self._holds_up(second, merit, reduction):
            options.insert(0, (second.step, corrected))
        reaches_feasibility = second.feasible and state.history.h[near.centre] > 0
        seeks_feasibility = (
            not first.feasible or here - plain.values[f] > _LARGE_PENALTY * self.variations[f]
        )
        for step, models in options:
            x = state.project(near.point(step))
            taken = near.step(x)
            predicted, length = models(taken), float(near.metric.length(taken))
            reduction = here - float(merit(predicted))
            worthwhile = reduction > negligible and length > _SHORT_STEP * self._radius
            worthwhile |= reaches_feasibility
            if state.cutoff < np.inf:
                worthwhile = state.may_win(x[None])[0]
            if worthwhile and length > 0 and state.is_new(x):
                return Trial(
                    x=x,
                    centre=near.centre,
                    length=length,
                    predicted=predicted,
                    predicted_reduction=max(reduction, TINY),
                    merit=merit,
                    variation=self.variations[f] * length / self._radius,
                    seeks_feasibility=seeks_feasibility,
                    fully_linear=self._fully_linear,
                )
        return None

    def _holds_up(self, second: Solution, merit: Merit, reduction: float) -> bool:
        """In a fit, whether the second step keeps most of the followed step's ``reduction``."""
        models, step = self._models, second.step
        if not isinstance(models, LeastSquaresModels):
            return True
        if not self._near.outputs.constraints:
            return False
        kept = merit(models.quadratics.values) - merit(models.corrected_at(step)(step))
        infeasible = self._state.history.h[self._near.centre] > 0
        return bool(kept > reduction / 2 or (infeasible and second.feasible))

    def _margins(
        self, error_constants: Floats | float, step: Floats, reduction: float, share: float
    ) -> Floats:
        """t, (m,), for a first step with this predicted reduction."""
        state, near, models = self._state, self._near, self._models
        length = near.metric.length(step)
        margins = np.minimum(error_constants * length**2, LARGEST_MARGIN * self.variations)
        margins *= min(_MARGIN_COST * max(reduction, 0) / (self.multipliers @ margins + TINY), 1)
        margins = share * margins + rounding_margins(
            state, near.x, near.metric.scale, models.quadratics.gradients
        )
        if state.history.h[near.centre] > 0:
            margins += models.curvature * models.noise**2 * (np.abs(near.values) < self.variations)
        margins[near.is_equality] = margins[near.outputs.f] = 0
        return margins
