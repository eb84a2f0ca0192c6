"""A local search on the models over the values that granular variables can take.

Rounding a continuous step is poor where there are many such variables: a step of length Δ that is
spread over n of them moves each by Δ/√n, which rounds to nothing. So from the rounded step the best
of these moves is made for as long as it lowers the cost and stays within the region:

- one variable goes up or down by its granularity;
- failing that, two of them do at once, which lets a knapsack swap its items.

The cost is that of ``common.program``: the goal over its variation, plus 1000 times the violations
over their v_j. If all the variables are granular and the goal needs no call, a step must also beat
the best feasible point. So the search seeks feasibility among the designs that can win, and goes on
to the next best if it has been there.
"""

from collections.abc import Callable

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.strategy import State
from madsfw.search.common.constants import SOLVER_ACCURACY, TINY
from madsfw.search.common.neighbourhood import Neighbourhood
from madsfw.search.common.program import Box, Quadratics
from madsfw.search.quadratic.local_model import Ball

#: Takes rows of outputs to what is to be lowered, in units of its variation.
Goal = Callable[[Floats], Floats]

#: As in the subproblem, so that both prefer the same steps.
_PENALTY = 1e3
#: The cutoff lies this share of the goal's variation below the best value.
_BELOW = 1e-4
#: A rounded step may leave the region anyway, so the search may go this many radii.
_REACH = 1.5
#: The limit on moves × moves × outputs, beyond which pairs are not tried.
_MOST_PAIRS = 400_000
#: A fine granularity would take very many moves, and rounding serves it well anyway.
_MOST_MOVES = 200


class Lattice:
    """The known constraints join the ball's planes."""

    def __init__(
        self, state: State, near: Neighbourhood, models: Quadratics, ball: Ball, goal: Goal
    ) -> None:
        planes, radius = ball.planes, ball.radius
        if (known := state.known) is not None:
            values, gradients = known.planes(near.x, state.scales.step)
            planes = np.vstack([planes, np.column_stack([gradients * near.metric.scale, values])])
        self._state, self._near, self._goal = state, near, goal
        self._models, self._matrix = models.with_planes(planes), near.metric.matrix
        self._equality = np.append(near.is_equality, np.zeros(len(planes), dtype=bool))
        self._variations = self._models.variation(radius) + TINY
        self._longest = (_REACH * radius) ** 2
        self._cutoff = state.cutoff - _BELOW * self._variations[0]

    def best_box(self, step: Floats, box: Box, solve: Callable[[Box], Floats]) -> Box:
        """``box`` with the granular variables held: as ``step`` rounds them, or at better values.

        ``solve`` gives the step within a box.
        """
        state, near, space = self._state, self._near, self._state.space
        rounded = near.step(state.within(space.snap(near.point(step)), near.x))
        improved = self._descend(rounded, box)

        def held_at(d: Floats) -> Box:
            return tuple(np.where(space.granular, d, box))

        if self._cutoff < np.inf:
            return held_at(self._untried(improved, box))
        if np.array_equal(rounded, improved):
            return held_at(rounded)
        boxes = held_at(rounded), held_at(improved)
        return min(boxes, key=lambda held: float(self._cost(self._models(solve(held)))))

    def _moves(self, step: Floats, box: Box) -> Floats:
        granularity = self._state.space.granularity / self._near.metric.scale * (box[0] < box[1])
        ups = np.diag(granularity)[granularity > 0]
        every, slack = np.vstack([ups, -ups]), granularity / 2
        moved = step + every
        return every[((moved >= box[0] - slack) & (moved <= box[1] + slack)).all(axis=1)]

    def _untried(self, step: Floats, box: Box) -> Floats:
        """The step or, if its point is known, the best new one that is a move away."""
        steps = np.vstack([step, step + self._moves(step, box)])
        ranked = steps[np.argsort(self._cost(self._models(steps)), kind="stable")]
        points = self._state.space.snap(self._near.point(ranked))
        return next((d for d, x in zip(ranked, points, strict=True) if self._state.is_new(x)), step)

    def _descend(self, step: Floats, box: Box) -> Floats:
        for _ in range(_MOST_MOVES):
            moves = self._moves(step, box)
            if not len(moves) or (move := self._best(step, moves)) is None:
                break
            step = step + move
        return step

    def _best(self, step: Floats, moves: Floats) -> Floats | None:
        models, M = self._models, self._matrix
        here, values = models(step), models(step + moves)
        square, wanted = step @ M @ step, self._cost(here) - SOLVER_ACCURACY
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
        violation = violations[..., self._near.outputs.objectives :].sum(axis=-1)
        violation += _PENALTY * np.maximum(values[..., 0] - self._cutoff, 0) / self._variations[0]
        return self._goal(values) + _PENALTY * violation
