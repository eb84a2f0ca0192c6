"""The quadratic-model search, the paper's baseline.

Around each incumbent, in units of frames, it fits ``models`` with fixed ℓ and ν, and solves

    minimise q_f(d)   subject to   q_j(d) + t_j ≤ 0, or = 0 for an equality,   |d|_∞ ≤ 2.

With r, (n,), half a mesh size in each continuous variable, the margin of an inequality is the
Euclidean norm of the product ∇q_j(0) ∘ r. The same models order the poll.

Source: Conn and Le Digabel, *Use of quadratic models with mesh-adaptive direct search for
constrained black box optimization*, 2013.
"""

from dataclasses import replace

import numpy as np

from madsfw.base.arrays import Floats, Indices
from madsfw.base.checks import flag
from madsfw.base.threads import single_thread
from madsfw.mads.steps import Step
from madsfw.mads.strategy import Proposal, Search, State
from madsfw.registry import register
from madsfw.search.common.constants import PAPER_MESH
from madsfw.search.common.known import minimise_within
from madsfw.search.common.metric import Metric
from madsfw.search.common.neighbourhood import Neighbourhood
from madsfw.search.common.program import Quadratics
from madsfw.search.quadratic.models import Hyperparameters, QuadraticModels

#: The models are minimised within this many frames of an incumbent.
_REACH = 2.0
#: In frames: points much farther away than this count for little.
_HYPERPARAMETERS = Hyperparameters(length=10.0, noise=0.0)


@register("search", "quad")
class QuadraticSearch(Search):
    """Minimises quadratic models within two frames of each incumbent."""

    def __init__(self, fine_mesh: bool = True, order_poll: bool = True) -> None:
        """Without these, it has the usual mesh, and the last success orders the poll."""
        if flag("search.fine_mesh", fine_mesh):
            self.mesh_refinement = PAPER_MESH
        self._order_poll = flag("search.order_poll", order_poll)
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
                models = QuadraticModels(near, [_HYPERPARAMETERS]).quadratics
                self._fitted = (state.iteration, near, models)
                inside = _allowing_for_rounding(state, near, models)
                # Idle workers try the minimisers in smaller boxes.
                for reach in _REACH * np.linspace(1 / count, 1, count):
                    box = np.maximum(near.box[0], -reach), np.minimum(near.box[1], reach)
                    program = inside, near.is_equality, box, reach * n**0.5, np.eye(n)
                    solution = minimise_within(state, near.x, near.metric.scale, *program)
                    points.append(state.project(near.point(solution.step), near.x))
        return Proposal(points[::-1], Step.QUADRATIC, projected=True) if points else None

    def rank(self, state: State, points: Floats) -> Indices | None:
        if not self._order_poll or self._fitted is None or self._fitted[0] != state.iteration:
            return None
        _, near, models = self._fitted
        Z = models(near.step(points))
        return state.order_by_prediction(Z[:, state.history.outputs.f], state.history.excess(Z))


def _allowing_for_rounding(state: State, near: Neighbourhood, models: Quadratics) -> Quadratics:
    """The models with each inequality tightened by what the projection on the mesh may add."""
    rounding = state.mesh.size * ~state.space.granular / (2 * state.mesh.frame)
    margins = np.sqrt(models.gradients**2 @ rounding**2) * ~near.is_equality
    return replace(models, values=models.values + margins)
