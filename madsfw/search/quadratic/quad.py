"""The quadratic-model search of Conn and Le Digabel (2013), the paper's baseline."""

from dataclasses import replace

import numpy as np

from madsfw.base.arrays import Floats, Indices
from madsfw.base.threads import single_thread
from madsfw.mads.steps import Step
from madsfw.mads.strategy import Proposal, Search, State
from madsfw.registry import register
from madsfw.search.common.metric import Metric
from madsfw.search.common.neighbourhood import Neighbourhood
from madsfw.search.common.program import Quadratics, minimise
from madsfw.search.quadratic.taylor import Roughness, TaylorModels

#: The models are minimised within this many frames of an incumbent.
_REACH = 2.0
#: In frames: points much farther away than this count for little.
_ROUGHNESS = Roughness(length=10.0, noise=0.0)


@register("search", "quad")
class QuadraticSearch(Search):
    """Minimises quadratic models within two frames of each incumbent."""

    def __init__(self) -> None:
        self._fitted: tuple[int, Neighbourhood, Quadratics] | None = None

    def propose(self, state: State, count: int) -> Proposal | None:
        n = state.space.n
        points = []
        with single_thread():
            # The main incumbent comes last, so that its models are left to order the poll.
            for centre in reversed(state.barrier.centres):
                near = Neighbourhood(state, centre, Metric(state.mesh.frame))
                if len(near.steps) < n:
                    continue
                models = TaylorModels(near, [_ROUGHNESS]).quadratics
                self._fitted = (state.iteration, near, models)
                inside = _allowing_for_rounding(state, near, models)
                # Idle workers try the minimisers in smaller boxes.
                for reach in _REACH * np.linspace(1 / count, 1, count):
                    box = np.maximum(near.box[0], -reach), np.minimum(near.box[1], reach)
                    solution = minimise(inside, near.equality, box, reach * n**0.5, np.eye(n))
                    points.append(state.mesh.project(near.point(solution.step), near.x))
        return Proposal(points[::-1], Step.QUADRATIC, projected=True) if points else None

    def rank(self, state: State, points: Floats) -> Indices | None:
        if self._fitted is None or self._fitted[0] != state.iteration:
            return None
        _, near, models = self._fitted
        Z = models(near.step(points))
        return state.order_by_prediction(Z[:, 0], state.history.excess(Z))


def _allowing_for_rounding(state: State, near: Neighbourhood, models: Quadratics) -> Quadratics:
    """The models with each inequality tightened by what the projection on the mesh may add."""
    rounding = state.mesh.size * ~state.space.granular / (2 * state.mesh.frame)
    margins = np.sqrt(models.gradients**2 @ rounding**2) * ~near.equality
    return replace(models, values=models.values + margins)
