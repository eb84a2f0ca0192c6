"""The Hessian of the Lagrangian, from the changes of its gradient over all the steps so far.

For a step s and the change y of the gradient, BFGS makes the least change to B that gives Bs = y:

    B ← B − Bs sᵀB / sᵀBs + y yᵀ / sᵀy.

y is first moved along s so that sᵀy is the curvature at the step's end, by the cubic through both
values and slopes (Zhang, Deng and Chen, 1999), and then toward Bs if sᵀy < 0.01 sᵀBs (Powell,
1978). B is built anew for each step, with the present multipliers, from one of two first guesses:

- γI, with γ a share of the least curvature seen. BFGS mends a guess that is too low much faster
  than one that is too high;
- the diagonal that fits the steps by least squares, the latest counting most.

The diagonal is taken while it has predicted the last changes better. So a function whose variables
hardly interact is solved in a few steps, however they are scaled.
"""

from typing import NamedTuple

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.search.common.constants import TINY

_DAMPING, _OF_LEAST = 0.01, 0.7
#: The cubic may change sᵀy by these shares.
_LEAST_CUBIC, _MOST_CUBIC = -0.8, 3.0
#: The steps that are kept, and those that update the diagonal guess.
_MEMORY, _ON_DIAGONAL = 60, 5
#: The weight of a step against the next, in the diagonal's fit and in the record of the guesses.
_FADING = 0.5
#: The diagonal's prior weight of γ, its least value in γ, and the lead in log error that it needs.
_PRIOR, _LEAST_DIAGONAL, _LEAD = 1e-4, 1e-3, 0.3


class Secant(NamedTuple):
    """A step, with the change of each output's gradient, (m, n), and its cubic term, (m,)."""

    step: Floats
    changes: Floats
    cubic: Floats

    def change(self, multipliers: Floats) -> Floats:
        """y."""
        s, y = self.step, multipliers @ self.changes
        bend = abs(s @ y)
        return y + s * np.clip(
            multipliers @ self.cubic, _LEAST_CUBIC * bend, _MOST_CUBIC * bend
        ) / (s @ s)


class Hessian:
    def __init__(self) -> None:
        self.secants: list[Secant] = []
        self._guesses: list[Floats] = []
        self._errors = np.zeros(2)

    def add(self, secant: Secant, multipliers: Floats) -> None:
        s, y = secant.step, secant.change(multipliers)
        for k, B in enumerate(self._guesses):
            predicted = B @ s
            miss = np.linalg.norm(predicted * (s @ y) / (s @ predicted) - y)
            self._errors[k] = _FADING * self._errors[k] + np.log(miss + TINY)
        self.secants = [*self.secants[1 - _MEMORY :], secant]

    def matrix(self, multipliers: Floats, least: float) -> Floats:
        """B. ``least`` is the curvature to assume where the steps show none."""
        lengths = np.array([[np.linalg.norm(secant.step)] for secant in self.secants])
        S = np.array([secant.step for secant in self.secants]) / lengths
        Y = np.array([secant.change(multipliers) for secant in self.secants]) / lengths
        n, gamma = S.shape[1], max(_OF_LEAST * float(np.abs((S * Y).sum(axis=1)).min()), least)
        weights = _FADING ** np.arange(len(S))[::-1]
        diagonal = (weights @ (S * Y) + gamma * _PRIOR / n) / (weights @ (S * S) + _PRIOR / n)
        diagonal = np.where(diagonal > 0, np.maximum(diagonal, _LEAST_DIAGONAL * gamma), gamma)
        self._guesses = [
            _updated(np.full(n, gamma), S, Y),
            _updated(diagonal, S[-_ON_DIAGONAL:], Y[-_ON_DIAGONAL:]),
        ]
        return self._guesses[int(self._errors[1] < self._errors[0] - _LEAD)]


def _updated(diagonal: Floats, S: Floats, Y: Floats) -> Floats:
    """B = D + UᵀU − VᵀV, with a row of each for a step, which costs n² only once."""
    U, V = np.zeros_like(S), np.zeros_like(S)
    for k, (s, y) in enumerate(zip(S, Y, strict=True)):
        predicted = diagonal * s + (U @ s) @ U - (V @ s) @ V
        expected, found = s @ predicted, s @ y
        if expected <= 0:
            continue
        if found < _DAMPING * expected:
            y = y + (predicted - y) * (_DAMPING * expected - found) / (expected - found)
        U[k], V[k] = y / np.sqrt(s @ y), predicted / np.sqrt(expected)
    return np.diag(diagonal) + U.T @ U - V.T @ V
