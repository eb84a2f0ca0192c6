"""A trust region: what a descent, or a point of a front, carries from step to step."""

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.strategy import State
from madsfw.search.common.merit import Merit
from madsfw.search.common.metric import Metric


class TrustRegion:
    """The points within ``radius`` of the row ``centre``, in the norm of ``metric``."""

    def __init__(self, state: State, centre: int, radius: float) -> None:
        self.centre, self.radius = centre, radius
        self.first_x = state.history.X[centre].copy()
        self.first_scale = state.scales.step * state.first_shares
        self.metric = Metric(self.first_scale)
        if (known := state.known) is not None:
            self.metric = self.metric.reshaped(known.metric(self.first_x, self.first_scale))
        #: What judges its steps, once one objective has had a step.
        self.merit: Merit | None = None
        #: |z_j − q_j| / ‖d‖² at the last step, (m,).
        self.error_constants: Floats | float = 0.0
        #: Whether a poor step has put the geometry in question.
        self.check_geometry = False

    def check_invariants(self, state: State) -> None:
        """What holds between two steps. The tests call it."""
        history, metric = state.history, self.metric
        assert history.ok[self.centre], "the centre has values"
        assert 0 < self.radius < np.inf, "Δ is positive and finite"
        assert (metric.scale > 0).all(), "every variable has a size"
        assert np.allclose(metric.cholesky @ metric.cholesky.T, metric.matrix), "M = LLᵀ"
        assert abs(np.log(metric.cholesky.diagonal()).mean()) < 1e-6, "det M = 1"
        assert np.all(self.error_constants >= 0), "errors are sizes"
        if self.merit is not None:
            assert self.merit.penalties[0] == 1, "φ is in the objective's unit"
            assert (self.merit.penalties > 0).all(), "no constraint is free to violate"
