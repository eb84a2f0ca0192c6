"""What a ``Solver`` needs of the algorithm behind it."""

from collections import deque
from typing import NamedTuple, Protocol

from madsfw.base.arrays import Floats
from madsfw.mads.criteria import StoppingCriteria
from madsfw.mads.steps import Origin
from madsfw.mads.strategy import State


class Trial(NamedTuple):
    x: Floats
    origin: Origin
    #: Whether it is to be evaluated even if it has been before.
    repeat: bool = False


class Algorithm(Protocol):
    """MADS itself or, with cases, what runs it on a few of them."""

    @property
    def state(self) -> State: ...

    @property
    def stopping(self) -> StoppingCriteria: ...

    def take(self, count: int) -> list[Floats]:
        """Hand out up to ``count`` new points."""

    def prepare(self, wanted: int) -> deque[Trial] | None:
        """A queue that begins with a new point; ``None`` if the run is over or must wait."""

    def record(self, row: int) -> None:
        """Act on a row that was just added to the history."""

    def retry_after_outage(self) -> None:
        """Let a run that an outage has stopped try its control again."""
