"""The Hessian of the Lagrangian, from the changes of its gradient over all the steps so far.

For a step s and the change y of the gradient, BFGS makes the least change to B that gives Bs = y:

    B ← B − Bs sᵀB / sᵀBs + y yᵀ / sᵀy.

y is first moved along s so that sᵀy is the curvature at the step's end, by the cubic through both
values and slopes (Zhang, Deng and Chen, 1999), and then toward Bs if sᵀy < 0.01 sᵀBs (Powell,
1978). B is built anew for each step, with the present multipliers, from one of two first guesses:

- γI, with γ a share of the least curvature seen. BFGS mends a guess that is too low much faster
  than one that is too high. A measured preconditioner of the diagonal takes the place of I;
- the diagonal that fits the steps by least squares, each counting twice the one before.

The diagonal is taken while it has predicted the last changes better. So a function whose variables
hardly interact is solved in a few steps, however they are scaled.

Off a quadratic, each update spoils what the earlier ones put in. So, in the variables in which
B = I, it gets the least change D that fits all the steps again, the nearest counting most:

    min ‖D‖² + Σ w_j ‖(I + D) s_j − y_j‖² / ‖s_j‖².
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from madsfw.base.arrays import Floats
from madsfw.search.common.constants import TINY

#: The share in Powell's damping, and γ over the least curvature seen.
_DAMPING, _OF_LEAST = 0.01, 0.7
#: The cubic may change sᵀy by these shares.
_LEAST_CUBIC, _MOST_CUBIC = -0.8, 3.0
#: Along a step that is close to a parabola it changes sᵀy by less than this share.
_NEAR_PARABOLA = 0.1
#: The steps that are kept, and those that update the diagonal guess.
_MEMORY, _ON_DIAGONAL = 60, 5
#: The diagonal's prior weight of γ, its least value in γ, and the lead in log error that it needs.
_PRIOR, LEAST_DIAGONAL, _LEAD = 1e-4, 1e-3, 0.3
#: w of the last step, and the factor by which D may change a curvature.
_REFIT_WEIGHT, _MOST_REFIT = 100.0, 5.0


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
        #: Whether all the steps have been close to parabolas.
        self.quadratic = True

    def add(self, secant: Secant, multipliers: Floats) -> None:
        s, y = secant.step, secant.change(multipliers)
        self.quadratic &= bool(abs(multipliers @ secant.cubic) <= _NEAR_PARABOLA * abs(s @ y))
        for k, B in enumerate(self._guesses):
            predicted = B @ s
            miss = np.linalg.norm(predicted * (s @ y) / (s @ predicted) - y)
            self._errors[k] = self._errors[k] / 2 + np.log(miss + TINY)
        self.secants = [*self.secants[1 - _MEMORY :], secant]

    def matrix(self, multipliers: Floats, least: float, shape: Floats | float = 1.0) -> Floats:
        """B. ``least`` is the curvature where the steps show none, ``shape`` the preconditioner."""
        lengths = np.array([[np.linalg.norm(secant.step)] for secant in self.secants])
        S = np.array([secant.step for secant in self.secants]) / lengths
        Y = np.array([secant.change(multipliers) for secant in self.secants]) / lengths
        n, shape = S.shape[1], np.ones(S.shape[1]) * shape
        curvatures = np.abs((S * Y).sum(axis=1)) / (S**2 @ shape)
        gamma = max(_OF_LEAST * float(curvatures.min()), least) * shape
        weights = 0.5 ** np.arange(len(S))[::-1]
        diagonal = (weights @ (S * Y) + gamma * _PRIOR / n) / (weights @ (S * S) + _PRIOR / n)
        diagonal = np.where(diagonal > 0, np.maximum(diagonal, LEAST_DIAGONAL * gamma), gamma)
        self._guesses = [
            _updated(gamma, S, Y),
            _updated(diagonal, S[-_ON_DIAGONAL:], Y[-_ON_DIAGONAL:]),
        ]
        B = self._guesses[int(self._errors[1] < self._errors[0] - _LEAD)]
        if self.quadratic:
            return B
        steps = (S * lengths)[::-1]
        distances = np.linalg.norm(np.cumsum(steps, axis=0) - steps / 2, axis=1)[::-1]
        return _refitted(B, S, Y, _REFIT_WEIGHT * distances[-1] / (distances + TINY))


def _refitted(B: Floats, S: Floats, Y: Floats, weights: Floats) -> Floats:
    """D solves 2D + AD + DA = R + Rᵀ, for A = Σ w s sᵀ / ‖s‖² and R = Σ w (y − s) sᵀ / ‖s‖²."""
    try:
        root = np.linalg.cholesky(B)
    except np.linalg.LinAlgError:
        return B
    S, Y = S @ root, solve_triangular(root, Y.T, lower=True).T
    # D lies in the span of the steps and the changes, so only the factor costs n³.
    basis = np.linalg.qr(np.vstack([S, Y]).T)[0]
    S, Y = S @ basis, Y @ basis
    weighted = S * (weights / np.square(S).sum(axis=1))[:, None]
    a, P = np.linalg.eigh(S.T @ weighted)
    R = P.T @ (Y - S).T @ weighted @ P
    changes, axes = np.linalg.eigh((R + R.T) / (2 + a + a[:, None]))
    M = root @ (basis @ P @ axes)
    return B + (M * (np.clip(1 + changes, 1 / _MOST_REFIT, _MOST_REFIT) - 1)) @ M.T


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
