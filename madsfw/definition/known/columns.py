"""Which of an evaluation's values are those of known constraints.

``minimize`` reports every constraint in ``c`` and ``ceq``, after the function's own. The solver is
not shown the known ones: it has them exactly, and an equality's values are only rounding.
"""

from dataclasses import replace

import numpy as np

from madsfw.base.arrays import Floats, Mask
from madsfw.definition.constraints import Constraint
from madsfw.definition.outcome import HUGE, Outcome
from madsfw.definition.outputs import Outputs

#: So many rows of data are compared with the known values.
_SAMPLE = 20


class KnownColumns:
    """``allowed`` is a row at which the known constraints hold."""

    def __init__(self, constraints: list[Constraint], allowed: Floats) -> None:
        first = next(i for i, each in enumerate(constraints) if each.known.any())
        self._constraints, self._allowed = constraints[first:], allowed
        self._tails: tuple[Mask, Mask] | None = None

    def __call__(self, row: Floats, outputs: Outputs) -> Mask:
        """Over the values of an evaluation that succeeded at ``row``."""
        known = np.zeros(outputs.size, dtype=bool)
        for part, tail in zip((known[outputs.c], known[outputs.ceq]), self._last(row), strict=True):
            if len(tail) <= len(part):
                part[len(part) - len(tail) :] = tail
        return known

    def are_in(self, data: list[tuple[Floats, Outcome]]) -> bool | None:
        """Whether earlier outcomes come with the known values; ``None`` if only a call can tell."""
        for row, outcome in data[:: len(data) // _SAMPLE + 1]:
            parts = zip((outcome.c, outcome.ceq), self._last(row), self._values(row), strict=True)
            for told, tail, values in parts:
                if len(told) < len(tail):
                    return False
                if not np.allclose(
                    np.array(told[len(told) - len(tail) :])[tail], values, 1e-9, 1e-12
                ):
                    return None
        return True

    def _last(self, row: Floats) -> tuple[Mask, Mask]:
        """For the last inequalities and equalities, whether each is known."""
        if self._tails is None:
            c, ceq = list[bool](), list[bool]()
            for each in self._constraints:
                count = each.lower.size
                if count == 1 and each.matrix is None:
                    count = each.values(each(self._allowed if each.known.any() else row)).size
                below, above, equal = each.sides(count)
                known = np.broadcast_to(each.known, count)
                c += [*known[below], *known[above]]
                ceq += [*known[equal]]
            self._tails = np.array(c, dtype=bool), np.array(ceq, dtype=bool)
        return self._tails

    def _values(self, row: Floats) -> tuple[Floats, Floats]:
        """The known inequalities and equalities; violated by who knows what if there are none."""
        c, ceq = list[float](), list[float]()
        for each in (each for each in self._constraints if each.known.any()):
            lower = np.where(each.known, each.lower, -np.inf)
            part = replace(each, lower=lower, upper=np.where(each.known, each.upper, np.inf))
            try:
                inequalities, equalities = part.split(part(row))
            except Exception:
                inequalities, equalities = [HUGE] * len(part.split(part(self._allowed))[0]), []
            c, ceq = c + inequalities, ceq + equalities
        return np.nan_to_num(c, nan=HUGE, posinf=HUGE), np.array(ceq)

    def added_to(self, row: Floats, outcome: Outcome) -> Outcome:
        """An outcome that came without the known values, with them."""
        parts = []
        for told, tail, values in zip(
            (outcome.c, outcome.ceq), self._last(row), self._values(row), strict=True
        ):
            own = len(told) - int((~tail).sum())
            if own < 0:
                return outcome
            last = np.empty(len(tail))
            last[tail], last[~tail] = values, told[own:]
            parts.append((*told[:own], *last.tolist()))
        return replace(outcome, c=parts[0], ceq=parts[1])
