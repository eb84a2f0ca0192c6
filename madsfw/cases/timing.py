"""When the working set's best design is verified. It must be feasible in that set.

With S the calls that this takes, it is due:

1. once the descent has stalled, but no sooner than S calls after a verification that it passed;
2. otherwise after 4S calls, so that verifying takes at most a fifth of the run;
3. at once, if the workers would hardly notice it;
4. at the end of the budget, for which S calls are kept.

The waits of 1 and 2 double with each pass while the gain over the answer is slight. When there is
just time left to mend the set, a *screening* runs the most suspect scenarios alone.
"""

import math
from enum import Enum, auto

from madsfw.cases.calls import Worst

#: A gain counts above this share of what the descent has gained with this working set.
_STALLED = 0.01
#: A gain over the answer is slight below this share of the whole run's.
_SLIGHT = 1e-3
#: A descent that gains nothing has stalled sooner if a design lay within so many initial radii.
_CLOSE = 0.01
_PERIOD = 4
#: So many cases are all run at the start, which also shows a case that does not work.
FEW_CASES = 4
#: The most and the fewest designs that are kept for mending a working set.
_MENDING = 6, 2


class Due(Enum):
    VERIFICATION = auto()
    SCREENING = auto()


class Timing:
    def __init__(self, simplex: int) -> None:
        self._simplex = simplex
        #: The least and the greatest objective of an incumbent, in the run and with this set.
        self._whole: list[float] = []
        self.begin(1)

    def begin(self, members: int) -> None:
        """With a new working set of this size."""
        self._members, self._range = members, list[float]()
        self._passes = self._idle = self._calls = 0
        self._mark: Worst | None = None
        self._screened, self._closest = False, math.inf

    def note_call(self) -> None:
        self._calls += 1

    def note_design(self, incumbent: Worst | None, distance: float) -> None:
        """``distance`` is the design's from the incumbent, in initial radii."""
        self._idle += 1
        self._closest = min(self._closest if self._idle > 1 else math.inf, distance or math.inf)
        if incumbent is None or not incumbent.feasible:
            self._idle = 0
            return
        for extremes in (self._whole, self._range):
            extremes[:] = min([incumbent.f, *extremes]), max([incumbent.f, *extremes])
        least = _STALLED * (self._range[1] - self._range[0])
        if self._mark is None or incumbent.f < self._mark.f - least:
            self._mark, self._idle = incumbent, 0

    def note_pass(self) -> None:
        self._passes, self._calls = self._passes + 1, 0

    @property
    def _has_stalled(self) -> bool:
        return self._idle >= self._simplex * (1 if self._closest < _CLOSE else _PERIOD)

    def can_mend(self, cost: int, room: float) -> bool:
        """Whether there is time for a few designs with another set, and for a verification."""
        return room - cost >= _MENDING[1] * self._members

    def due(self, gain: float, cost: int, screening: int, room: float, workers: int) -> Due | None:
        """Apart from the last time. ``gain`` is the incumbent's over the answer."""
        if cost <= workers // 2:
            return Due.VERIFICATION
        spare = (room - screening - cost) / self._members
        if _MENDING[1] <= spare < _MENDING[0] + workers - 1 and not self._screened:
            self._screened = True
            return Due.SCREENING
        stalled = self._has_stalled and self._idle * self._members * _PERIOD >= cost
        wait = cost * (min(self._passes, 1) if stalled else _PERIOD)
        if self._whole and gain < _SLIGHT * (self._whole[1] - self._whole[0]):
            wait *= 2**self._passes
        in_time = self.can_mend(2 * cost, room)
        return Due.VERIFICATION if self._calls >= wait and in_time else None
