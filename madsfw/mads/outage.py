"""Tells an outage, such as a licence server that is down, from points that fail by themselves.

After a long run of failures a *control* is evaluated: the best point, which has worked before. If
that fails too, the failures say nothing about their points, and to go on would only shrink the
frame until the run seemed to have converged.
"""

from madsfw.base.arrays import Floats
from madsfw.mads.criteria import StoppingCriteria
from madsfw.mads.history import History
from madsfw.mads.stopping import Status

#: A whole poll may fail by itself, so n + 1 failures in a row and this many more call for a
#: control. The number doubles whenever a control works.
_SUSPICIOUS = 10
#: One control may fail by chance, if some calls fail at random.
_PROOF = 2


class OutageWatch:
    """Stops the run once an outage is proved."""

    def __init__(self, stopping: StoppingCriteria) -> None:
        self._stopping = stopping
        self._failures = self._failed_controls = 0
        self._suspicious = _SUSPICIOUS
        self._control: bytes | None = None

    @property
    def outage(self) -> bool:
        return self._failed_controls >= _PROOF

    def retry(self) -> None:
        """Let a run that an outage has stopped try its control again."""
        if self.outage:
            self._failed_controls = 0
            self._stopping.take_back(Status.OUTAGE)

    def control(self, history: History, converging: bool) -> Floats | None:
        """The point to evaluate again, if one is due. Convergence may not rest on a failed poll."""
        enough = history.X.shape[1] + 1 + (0 if converging else self._suspicious)
        if self._failures < enough or history.best is None:
            return None
        self._control = history.X[history.best].tobytes()
        return history.X[history.best]

    def record(self, history: History, row: int) -> None:
        if history.asked[row] is None:
            return
        is_control = history.asked[row] == self._control
        if row in history.errors:
            self._failures += 1
            self._failed_controls += is_control
        else:
            self._suspicious *= 1 + is_control
            self._failures, self._failed_controls, self._control = 0, 0, None
        if self.outage:
            self._stopping.stop(Status.OUTAGE)
