"""A logarithmic scale for outputs that grow much faster on one side than they fall on the other."""

import numpy as np

from madsfw.base.arrays import Floats


class Warp:
    """w = knee·log(1 + y / knee) for the changes y of some outputs, with slope 1 at the centre.

    An exponential or a high power is far closer to a quadratic on that scale.
    """

    def __init__(self, changes: Floats, closest: int) -> None:
        """``changes`` has a row per output; its first ``closest`` columns set the typical size."""
        typical = np.abs(changes[:, :closest]).mean(axis=1)
        knees = 1.5 * np.maximum(-changes.min(axis=1), 0) + 0.3 * typical
        #: The outputs that the scale would change noticeably.
        self.outputs = np.flatnonzero((changes.max(axis=1) > 2 * knees) & (knees > 0))
        self._knees = knees[self.outputs]
        logs = np.log1p(changes[self.outputs] / self._knees[:, None])
        self.changes = logs * self._knees[:, None]
        #: What makes a likelihood on this scale comparable with one on the plain scale.
        self.log_jacobian = -logs.sum(axis=1)

    def restrict(self, kept: np.ndarray) -> None:
        self.outputs, self._knees = self.outputs[kept], self._knees[kept]

    def added_curvature(self, gradients: Floats) -> Floats:
        """What the way back to the plain scale adds to the Hessians at the centre."""
        return gradients[:, :, None] * (gradients / self._knees[:, None])[:, None, :]

    def undo(self, changes: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        """Changes and their gradients at one point, back on the plain scale."""
        growth = np.exp(np.clip(changes / self._knees, -20, 20))
        return self._knees * (growth - 1), growth[:, None] * slopes
