"""Output warping: a logarithmic scale for outputs that rise much faster than they fall.

An exponential or a high power is far closer to a quadratic on that scale. For the changes y, (p,),
of one output from the centre,

    w = κ log(1 + y/κ),   κ = 1.5 max(−min y, 0) + 0.3 mean |y|,

where the mean is over the 2n nearest points. The warp is tried if max y > 2κ, and kept if it raises
the likelihood of y, which is that of w plus log |dw/dy| = −Σ log(1 + y_i/κ).

As y = κ (exp(w/κ) − 1), a model of w with gradient g and Hessian H at the centre gives one of y
with gradient g and Hessian H + ggᵀ/κ.

Source: Snelson, Rasmussen and Ghahramani, *Warped Gaussian processes*, 2004.
"""

import numpy as np

from madsfw.base.arrays import Floats, Mask

#: The terms of κ. The first, being over 1, keeps the logarithm defined; the second keeps κ from
#: vanishing when the centre is the lowest point.
_OF_DEEPEST, _OF_TYPICAL = 1.5, 0.3
#: Up to this y/κ the warp is too near the identity to be worth a fit.
_NOTICEABLE = 2
#: The limit on |w/κ| in a prediction, against overflow.
_MAX_EXPONENT = 20


class Warp:
    """The warps of some outputs. ``changes`` has shape (m, p), the nearest points first."""

    def __init__(self, changes: Floats, n: int) -> None:
        typical = np.abs(changes[:, : 2 * n]).mean(axis=1)
        kappa = _OF_DEEPEST * np.maximum(-changes.min(axis=1), 0) + _OF_TYPICAL * typical
        #: The outputs that the warp would change noticeably.
        self.outputs = np.flatnonzero((changes.max(axis=1) > _NOTICEABLE * kappa) & (kappa > 0))
        self._kappa = kappa[self.outputs]
        logs = np.log1p(changes[self.outputs] / self._kappa[:, None])
        self.changes = logs * self._kappa[:, None]
        self.log_jacobian = -logs.sum(axis=1)

    def restrict(self, kept: Mask) -> None:
        self.outputs, self._kappa = self.outputs[kept], self._kappa[kept]

    def added_curvature(self, gradients: Floats) -> Floats:
        """ggᵀ/κ for each warped output."""
        return gradients[:, :, None] * (gradients / self._kappa[:, None])[:, None, :]

    def undo(self, changes: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        """y and its gradients at one point, from w and its gradients."""
        growth = np.exp(np.clip(changes / self._kappa, -_MAX_EXPONENT, _MAX_EXPONENT))
        return self._kappa * (growth - 1), growth[:, None] * slopes
