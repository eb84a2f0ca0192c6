"""What a run needs from the thing that it evaluates."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True, slots=True)
class Outcome:
    """What one evaluation gave."""

    f: float = math.nan
    c: tuple[float, ...] = ()
    ceq: tuple[float, ...] = ()
    #: Why it failed. The first line is the cause, alike for like failures; details may follow.
    error: str | None = None
    #: False if the call is not charged to the budget.
    counted: bool = True
    #: The outputs as a program printed them, those that are not optimised included.
    raw: str | None = None


class Blackbox(ABC):
    """Evaluates blocks of points. It reports a failure in the outcome and does not raise."""

    #: The most points that one call takes.
    block_size: int = 1
    #: True if a call only waits for another process, so that threads suffice as workers.
    external: bool = False

    @abstractmethod
    def evaluate(self, points: NDArray[np.float64], call_id: int) -> Sequence[Outcome]:
        """One outcome for each row of ``points``. ``call_id`` is unique within a run."""

    def cancel(self) -> None:  # noqa: B027 - optional hook
        """End the calls that are under way in other threads."""

    def __call__(self, x: ArrayLike) -> Outcome:
        """Evaluate one point."""
        return self.evaluate(np.asarray(x, dtype=float)[None], 0)[0]
