"""What a run needs from the thing that it evaluates."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from madsfw.base.arrays import Floats
from madsfw.definition.outcome import Outcome


class Blackbox(ABC):
    """Evaluates blocks of points. It reports a failure in the outcome and does not raise."""

    #: The most points that one call takes.
    block_size: int = 1
    #: True if a call only waits for another process, so that threads suffice as workers.
    external: bool = False

    @abstractmethod
    def evaluate(self, points: Floats, call_id: int) -> Sequence[Outcome]:
        """One outcome for each row of ``points``. ``call_id`` is unique within a run."""

    def cancel(self) -> None:  # noqa: B027 - optional hook
        """End the calls that are under way in other threads."""

    def __call__(self, x: ArrayLike) -> Outcome:
        """Evaluate one point."""
        return self.evaluate(np.asarray(x, dtype=float)[None], 0)[0]
