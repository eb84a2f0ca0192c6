"""What the run loop needs from its workers, and the simplest case: no worker but itself."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from time import perf_counter

from madsfw.base.arrays import Floats
from madsfw.definition.outcome import Outcome
from madsfw.errors import MadsfwError
from madsfw.evaluation.blackbox import Blackbox

#: A call's number, its outcomes, and the seconds that it took.
Answer = tuple[int, Sequence[Outcome], float]


class Pool(ABC):
    """Runs up to ``size`` calls of a blackbox at a time."""

    size: int = 1
    #: Whether each worker is known to get its own copy of a random generator.
    copies_a_generator = False

    @abstractmethod
    def submit(self, points: Floats, call: int) -> None:
        """Hand a call to a free worker."""

    @abstractmethod
    def wait(self) -> None:
        """Return when an answer is ready, or earlier to let the run look at the clock."""

    @abstractmethod
    def take(self) -> Answer | None:
        """An answer that is ready, if there is one."""

    def withdraw(self) -> list[int]:
        """Take back the calls that no worker has begun, and return their numbers."""
        return []

    def close(self) -> None:  # noqa: B027 - optional hook
        """End the calls under way and let the workers go."""


class Serial(Pool):
    """Evaluates in the calling thread."""

    def __init__(self, blackbox: Blackbox) -> None:
        self.blackbox = blackbox
        self._answer: Answer | None = None

    def submit(self, points: Floats, call: int) -> None:
        self._points, self._call = points, call

    def wait(self) -> None:
        self._answer = timed_call(self.blackbox, self._points, self._call)

    def take(self) -> Answer | None:
        answer, self._answer = self._answer, None
        return answer


def timed_call(blackbox: Blackbox, points: Floats, call: int) -> Answer:
    """Evaluate a block of points, wherever this runs."""
    began = perf_counter()
    outcomes = blackbox.evaluate(points, call)
    if len(outcomes) != len(points):
        raise MadsfwError(f"The blackbox gave {len(outcomes)} outcomes for {len(points)} points.")
    return call, outcomes, perf_counter() - began
