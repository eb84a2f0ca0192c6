"""The ℓ1 merit function, by which a local search compares points that are not all feasible.

    φ = f + Σ μ_j max(c_j, 0) + Σ μ_j |ceq_j|

Each constraint has a penalty parameter μ_j of its own, which also takes care of its unit. The
penalty is exact once each μ_j exceeds the size of its multiplier: see Nocedal and Wright,
*Numerical Optimization*, 2006, section 17.2.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from madsfw.base.arrays import Floats, Mask
from madsfw.definition.outputs import Outputs

#: The penalty parameter of a binary constraint, which no reduction of f makes up for.
BINARY_PENALTY = 1e250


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
