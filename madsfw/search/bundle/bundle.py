"""Tangent planes of every output, and the step that their maximum suggests."""

from typing import NamedTuple

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.strategy import State
from madsfw.search.common.merit import Merit
from madsfw.search.common.program import Quadratics, minimise


class BundleStep(NamedTuple):
    x: Floats
    length: float
    gain: float
    merit: Merit


class Bundle:
    """Gradients at rows of the history, in units of ``scale``."""

    def __init__(self, scale: Floats) -> None:
        self._scale = scale
        self._rows: list[int] = []
        self._gradients: list[Floats] = []

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, row: int, gradients: Floats) -> None:
        kept = min(3 * (len(self._scale) + 1), 60)
        self._rows = [*self._rows[-kept:], row]
        self._gradients = [*self._gradients[-kept:], gradients]

    def forget_distant(self, state: State, centre: int) -> bool:
        """Drop the farthest planes, which may bar the way falsely; False if all are near."""
        X = state.history.X
        distances = np.linalg.norm((X[self._rows] - X[centre]) / self._scale, axis=1)
        if distances.max() < 1e-5:
            return False
        near = np.flatnonzero(distances < 0.1 * distances.max())
        self._rows = [self._rows[k] for k in near]
        self._gradients = [self._gradients[k] for k in near]
        return True

    def _drops(self, state: State, centre: int) -> tuple[Floats, Floats]:
        """How far below each output each plane is taken to pass at the centre, and its distance."""
        history, G = state.history, np.array(self._gradients)
        rows = [*self._rows, centre]
        U, Z = history.X[rows] / self._scale, history.Z[rows]
        moves = U[None] - U[:-1, None]
        squares = np.einsum("kln,kln->kl", moves, moves)
        overshoots = Z[:-1, None] + moves @ G.transpose(0, 2, 1) - Z[None]
        # A plane that passes above another point reveals concavity, and all are lowered by as much.
        concavity = (overshoots / (squares[:, :, None] + 1e-14))[:, :-1].max(axis=(0, 1))
        drops = np.maximum(np.abs(overshoots[:, -1]), 0.5 * concavity * squares[:, -1:])
        return drops - drops.min(axis=0), squares[:, -1]

    def step(self, state: State, centre: int, radius: float) -> BundleStep:
        """Minimise t, with the objective's planes below t and the constraints' below 0."""
        history, space, n = state.history, state.space, state.space.n
        x, z, G = history.X[centre], history.Z[centre], np.array(self._gradients)
        drops, distances = self._drops(state, centre)
        rank = np.argsort(np.argsort(distances, kind="stable"))
        is_equality = history.outputs.is_equality
        wanted = np.where(is_equality, 1, n + 1)
        wanted[0] = len(rank)
        planes, outputs = np.nonzero(rank[:, None] < wanted)
        slopes, equality, objective = G[planes, outputs], is_equality[outputs], outputs == 0
        rounding = state.mesh.size * ~space.granular / self._scale + 1e-13 + 1e-6 * radius
        values = z[outputs] - drops[planes, outputs] + (np.abs(slopes) @ rounding) * ~objective
        values = np.where(equality, z[outputs], values) - z[0] * objective

        steepest = np.linalg.norm(G[:, 0], axis=1).max() or 1.0
        gradients = np.zeros((len(values) + 1, n + 1))
        gradients[1:, :n] = slopes
        gradients[:, n] = steepest * np.append(1, -1.0 * objective)
        program = Quadratics(np.append(0, values), gradients, np.zeros((0, n + 1, n + 1)))
        lower, upper = (
            np.where(space.granular, 0, (end - x) / self._scale)
            for end in (space.lower, space.upper)
        )
        box = np.append(lower, -2 * radius), np.append(upper, 2 * radius)
        ball = np.diag(np.append(np.ones(n), 0))
        solution = minimise(program, np.append(False, equality), box, radius, ball)
        # Stopping just short of the kink keeps the next differences on one side of it.
        step = 0.999 * solution.step[:n]

        prices = steepest / (np.linalg.norm(G[np.argmin(rank)], axis=1) + 1e-100)
        weights = 1.5 * np.bincount(outputs, np.abs(solution.multipliers[1:])) + 0.1 * prices
        merit = Merit(np.append(1, weights[1:]), is_equality)
        predicted = np.full(len(z), -np.inf)
        np.maximum.at(predicted, outputs, values + slopes @ step)
        predicted[0] += z[0]
        point = state.mesh.project(x + step * self._scale, x)
        return BundleStep(
            point, float(np.linalg.norm(step)), float(merit(z) - merit(predicted)), merit
        )
