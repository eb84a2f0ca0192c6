"""The models of an objective that is the greatest of some smooth pieces, f = max f_s.

Each piece has a quadratic q_s of its own, so the kinks between them spoil no model. With one piece
ℓ as the *leader*, the subproblem becomes

    minimise q_ℓ(d)   subject to   q_s(d) ≤ q_ℓ(d) for s ≠ ℓ,   and the problem's own constraints.

With λ_s the multipliers of those links, the pieces have the weights λ_s and 1 − Σ λ_s in the
optimality condition of the maximum. If the leader's is negative, the piece of greatest weight leads
next. This is an active-set method, as in Nocedal and Wright, *Numerical Optimization*, 2006.
"""

import copy
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from madsfw.base.arrays import Floats, Indices
from madsfw.search.common.neighbourhood import Neighbourhood
from madsfw.search.common.program import Quadratics, Solution
from madsfw.search.quadratic.models import Hyperparameters, QuadraticModels


@dataclass
class Minimax(Quadratics):
    """Row 0 has the piece that governs at the centre, but a prediction has the greatest."""

    pieces: Quadratics

    def __call__(self, steps: Floats) -> Floats:
        predicted = super().__call__(steps)
        predicted[..., 0] = self.pieces(steps).max(axis=-1)
        return predicted

    def minimise(self, solve: Callable[[Quadratics], Solution]) -> Solution:
        """``solve`` takes a program whose further rows are inequalities."""
        count, leader = len(self.values), int(self.pieces.values.argmax())
        found: dict[int, Solution] = {}
        while leader not in found:
            others = np.delete(np.arange(len(self.pieces.values)), leader)
            solution = found[leader] = solve(self._led_by(leader, others))
            weights = np.abs(solution.multipliers[count : count + len(others)])
            leader = int(others[weights.argmax()]) if weights.sum() > 1 else leader
        best = min(found.values(), key=lambda each: (not each.feasible, self(each.step)[0]))
        return best._replace(multipliers=best.multipliers[:count])

    def _led_by(self, leader: int, others: Indices) -> Quadratics:
        parts = []
        for own, pieces in zip(_whole(self), _whole(self.pieces), strict=True):
            parts.append(
                np.concatenate([pieces[[leader]], own[1:], pieces[others] - pieces[leader]])
            )
        return Quadratics(*parts)


class MinimaxModels(QuadraticModels):
    def __init__(self, near: Neighbourhood, candidates: list[Hyperparameters]) -> None:
        super().__init__(near, candidates)
        assert near.pieces is not None
        apart = copy.copy(near)
        apart.values, apart.changes = near.pieces[0], near.pieces[1:] - near.pieces[0]
        pieces = self._pieces = QuadraticModels(apart, candidates)
        top = self._top = int(apart.values.argmax())
        self.choice[0], self.noise[0] = pieces.choice[top], pieces.noise[top]
        self.curvature[0] = pieces.curvature[top]

        self.quadratics = self._joined(self.quadratics, pieces.quadratics)

    def corrected_at(self, step: Floats) -> Quadratics:
        return self._joined(super().corrected_at(step), self._pieces.corrected_at(step))

    def _joined(self, models: Quadratics, pieces: Quadratics) -> Minimax:
        parts = [models.values.copy(), models.gradients.copy(), models.hessians.copy()]
        for own, of_pieces in zip(parts, _whole(pieces), strict=True):
            own[0] = of_pieces[self._top]
        return Minimax(parts[0], parts[1], parts[2], pieces)


def _whole(models: Quadratics) -> tuple[Floats, Floats, Floats]:
    """With a Hessian for each row."""
    linear = len(models.values) - len(models.hessians)
    return models.values, models.gradients, np.pad(models.hessians, [(0, linear), (0, 0), (0, 0)])
