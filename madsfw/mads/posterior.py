"""What MADS needs in order to judge noisy evaluations by estimates."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, NamedTuple

from madsfw.base.arrays import Floats
from madsfw.mads.barrier import Barrier

if TYPE_CHECKING:
    from madsfw.mads.strategy import State

#: A noisy inequality holds at the answer by this many standard errors: with 95% confidence.
CONFIDENCE, STANDARD_ERRORS = 0.95, 1.645
#: A difference of under so many deviations may be noise.
BLUR = 4.0


class Estimate(NamedTuple):
    """The answer under noise."""

    row: int
    #: The outputs, laid out as a row of ``History.Z``, and their standard errors; NaN if unknown.
    values: Floats
    errors: Floats
    #: By how much the worst constraint fails to hold with confidence; 0 if all do.
    violation: float
    #: What the user should know before relying on it.
    caveat: str = ""

    def reaches(self, target: float, regressed: bool) -> bool:
        """The best of many single values is a lucky one, so it needs a far wider margin."""
        margin = STANDARD_ERRORS * (1 if regressed else BLUR) * self.errors[0]
        return not self.violation and self.values[0] + margin <= target

    def beats(self, other: "Estimate") -> bool:
        """Whether it is better by more than its error."""
        if self.violation or other.violation:
            return self.violation < other.violation
        return bool(self.values[0] + self.errors[0] < other.values[0])


class Posterior(ABC):
    """Estimates of the true outputs, which follow the history."""

    #: ``None`` until an evaluation has succeeded.
    estimate: Estimate | None = None
    #: Whether the noise has come to matter, so that the estimate is a regression's.
    in_charge = False
    #: Whether what is left to gain is small beside the noise.
    settled = False
    #: Whether a run without a budget should end, settled or not.
    exhausted = False

    @abstractmethod
    def update(self, state: "State") -> None:
        """A row was added. The estimate may lag, so that this stays cheap."""

    @abstractmethod
    def final(self, state: "State") -> Estimate | None:
        """The estimate from all the data. It changes nothing."""


class EstimatedBarrier(Barrier):
    """Has one incumbent, the posterior's, since a single value says too little."""

    def __init__(self, estimate: Estimate) -> None:
        super().__init__()
        self._estimate = self._reference_estimate = estimate
        self.feasible = estimate.row

    def offer(self, row: int, f: float, h: float, hard_violation: float) -> None:
        pass

    def follow(self, estimate: Estimate) -> None:
        self._estimate = estimate
        if estimate.row != self.feasible and estimate.beats(self._reference_estimate):
            self._win(estimate.row)

    def close_iteration(self) -> None:
        super().close_iteration()
        self.feasible, self._reference_estimate = self._estimate.row, self._estimate
