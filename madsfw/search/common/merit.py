"""The ℓ1 merit function, by which a local search compares points that are not all feasible.

    φ = f + Σ μ_j max(c_j, 0) + Σ μ_j |ceq_j|

Each constraint has a penalty parameter μ_j of its own, which also takes care of its unit. The
penalty is exact once each μ_j exceeds the size of its multiplier: see Nocedal and Wright,
*Numerical Optimization*, 2006, section 17.2. With λ_j that multiplier, and r_j the ratio of the
objective's variation to the constraint's,

    μ_j = 1.5 |λ_j| + 0.3 r_j.

The first term makes a step that the models like a descent step for φ. The second converts the
constraint's unit to the objective's, so that one which the step leaves inactive is not free to
violate.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from madsfw.base.arrays import Floats, Mask
from madsfw.definition.outputs import Outputs

#: The penalty parameter of a binary constraint, which no reduction of f makes up for.
BINARY_PENALTY = 1e250
#: The terms of μ. The first is over 1 by enough to cover the error in λ.
_OF_MULTIPLIER, _OF_RATIO = 1.5, 0.3


def exact_penalties(multipliers: Floats, ratios: Floats) -> Floats:
    """μ, from λ and r. All have an entry for each output, the objective first."""
    penalties = _OF_MULTIPLIER * np.abs(multipliers) + _OF_RATIO * ratios
    penalties[0] = 1
    return penalties


@dataclass(frozen=True)
class Merit:
    """φ, for one row of outputs or for several."""

    #: μ, one for each output. The objective's is 1.
    penalties: Floats
    outputs: Outputs

    @cached_property
    def is_equality(self) -> Mask:
        return self.outputs.is_equality

    @property
    def is_binary(self) -> Mask:
        return self.penalties == BINARY_PENALTY

    def __call__(self, Z: Floats) -> Floats:
        constraints = self.outputs.c_and_ceq
        violations = np.where(self.is_equality, np.abs(Z), np.maximum(Z, 0))
        return Z[..., self.outputs.f] + violations[..., constraints] @ self.penalties[constraints]
