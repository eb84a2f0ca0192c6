"""Which of an evaluation's values is what."""

from typing import NamedTuple

import numpy as np

from madsfw.base.arrays import Floats, Mask


class Outputs(NamedTuple):
    """How many values of each kind an evaluation gives.

    A row of values holds the objectives, the inequalities (feasible at or below 0) and the
    equalities (feasible at 0), in that order. The properties are indices into such a row.
    """

    objectives: int = 1
    inequalities: int = 0
    equalities: int = 0

    @property
    def size(self) -> int:
        return sum(self)

    @property
    def constraints(self) -> int:
        return self.inequalities + self.equalities

    @property
    def f(self) -> int:
        """The first objective."""
        return 0

    @property
    def F(self) -> slice:
        """All the objectives."""
        return slice(self.objectives)

    @property
    def c(self) -> slice:
        return slice(self.objectives, self.objectives + self.inequalities)

    @property
    def ceq(self) -> slice:
        return slice(self.objectives + self.inequalities, self.objectives + self.constraints)

    @property
    def c_and_ceq(self) -> slice:
        return slice(self.objectives, self.objectives + self.constraints)

    @property
    def is_equality(self) -> Mask:
        mask = np.zeros(self.size, dtype=bool)
        mask[self.ceq] = True
        return mask

    def excess(self, Z: Floats, equality_tol: float) -> Floats:
        """By how much each constraint is violated in rows of values; negative if it holds."""
        if not self.equalities:
            return Z[..., self.c]
        return np.concatenate([Z[..., self.c], np.abs(Z[..., self.ceq]) - equality_tol], -1)

    def mismatch(self, subject: str, earlier: "Outputs") -> str:
        """The sentence for an evaluation whose outputs are not those of the earlier ones."""
        if self.objectives != earlier.objectives:
            return f"{subject} {self.objectives} objectives, but the run has {earlier.objectives}."
        return (
            f"{subject} {self.inequalities} inequalities and {self.equalities} equalities, but "
            f"earlier evaluations have {earlier.inequalities} and {earlier.equalities}."
        )

    def constraint_names(self) -> list[str]:
        """Names for constraints that the user has not named."""
        counts = {"c": self.inequalities, "ceq": self.equalities}
        return [f"{kind}{j + 1}" for kind, count in counts.items() for j in range(count)]
