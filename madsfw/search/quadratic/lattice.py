"""A local search on the models over the values that granular variables can take.

Rounding a continuous step is poor where there are many such variables: a step of length Δ that is
spread over n of them moves each by Δ/√n, which rounds to nothing. So from the rounded step the best
of these moves is made for as long as it lowers the cost and stays within the region:

- one variable goes up or down by its granularity;
- failing that, two of them do at once, which lets a knapsack swap its items.

The cost is that of ``common.program``: q_f / v_f plus 1000 times the violations over their v_j.
"""

import numpy as np

from madsfw.base.arrays import Floats, Mask
from madsfw.search.common.constants import TINY
from madsfw.search.common.program import Box, Quadratics

_PENALTY = 1e3
#: A rounded step may leave the region anyway, so the search may go this many radii.
_REACH = 1.5
#: The limit on moves × moves × outputs, beyond which pairs are not tried.
_MOST_PAIRS = 400_000
_MOST_MOVES = 200
#: A smaller gain is rounding.
_LEAST_GAIN = 1e-9


class Lattice:
    """``granularity``, (n,), is each variable's least step, or 0 for a continuous one."""

    def __init__(
        self, models: Quadratics, equality: Mask, granularity: Floats, matrix: Floats, radius: float
    ) -> None:
        self._models, self._equality, self._matrix = models, equality, matrix
        self._variations = models.variation(radius) + TINY
        self._longest = (_REACH * radius) ** 2
        self._moves = np.concatenate(
            [np.diag(granularity)[granularity > 0], -np.diag(granularity)[granularity > 0]]
        )

    def cost(self, step: Floats) -> float:
        return float(self._cost(self._models(step)))

    def descend(self, step: Floats, box: Box) -> Floats:
        slack = self._moves.max(axis=0, initial=0) / 2
        for _ in range(_MOST_MOVES):
            moved = step + self._moves
            moves = self._moves[((moved >= box[0] - slack) & (moved <= box[1] + slack)).all(axis=1)]
            if not len(moves) or (move := self._best(step, moves)) is None:
                break
            step = step + move
        return step

    def _best(self, step: Floats, moves: Floats) -> Floats | None:
        models, M = self._models, self._matrix
        here, values = models(step), models(step + moves)
        square, wanted = step @ M @ step, self._cost(here) - _LEAST_GAIN
        squares = np.sum(((step + moves) @ M) * (step + moves), axis=1)
        longest = max(self._longest, square)
        costs = np.where(squares <= longest, self._cost(values), np.inf)
        if costs.min() < wanted:
            return moves[costs.argmin()]
        if len(moves) ** 2 * len(here) > _MOST_PAIRS:
            return None
        pairs = values[:, None] + values - here
        pairs[..., : len(models.hessians)] += (moves @ models.hessians @ moves.T).transpose(1, 2, 0)
        allowed = squares[:, None] + squares - square + 2 * moves @ M @ moves.T <= longest
        costs = np.where(allowed & (moves @ moves.T == 0), self._cost(pairs), np.inf)
        first, second = np.unravel_index(costs.argmin(), costs.shape)
        return moves[first] + moves[second] if costs[first, second] < wanted else None

    def _cost(self, values: Floats) -> Floats:
        scaled = values / self._variations
        violations = np.where(self._equality, np.abs(scaled), np.maximum(scaled, 0))
        return scaled[..., 0] + _PENALTY * violations[..., 1:].sum(axis=-1)
