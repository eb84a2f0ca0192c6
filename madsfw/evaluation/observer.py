"""An evaluation with its circumstances, and the interface of those who follow a run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from madsfw.base.arrays import Floats
from madsfw.definition.outcome import Outcome
from madsfw.definition.variables import Variables
from madsfw.mads.steps import Origin

if TYPE_CHECKING:  # Workers import this module, and must not wait for SciPy.
    from scipy.optimize import OptimizeResult


@dataclass(slots=True, eq=False)
class Record:
    """A point with every variable, and what became of it."""

    x: Floats
    outcome: Outcome
    origin: Origin
    #: The number of the call that evaluated it, from 1; 0 for earlier data.
    call: int = 0
    #: Seconds of the run, over all its segments, at which the outcome arrived.
    time: float = 0.0
    #: Seconds that the call took, divided among its points.
    seconds: float = 0.0
    #: Whether it was read from the journal.
    replayed: bool = False

    @property
    def step(self) -> str:
        return self.origin.step


@dataclass(frozen=True)
class Estimated:
    """The answer so far, if no single call has its values: under noise, or with cases."""

    #: An evaluation at its point. With cases, the one that governs the goal.
    record: Record
    #: The estimates, in the user's sign, and the standard error of the objective's; NaN if unknown.
    outcome: Outcome
    error: float
    #: By how much the worst constraint fails to hold with confidence.
    maxcv: float
    #: The evaluations paid for by then.
    nfev: int
    #: With cases: the fields that the result gains, and by case its call as drawn.
    findings: Mapping[str, Any] | None = None
    calls: Mapping[str, Record] | None = None


class Observer:
    """Follows a run. Every method is optional."""

    #: Those to which the rows of the records refer, if they are named. The run sets this.
    variables: Variables | None = None

    def start(self) -> None:
        """The set-up has passed its checks, and nothing has been told yet."""

    def update(self, record: Record, improved: bool) -> None:
        """The solver has taken an evaluation. A resumed run begins again with the first.

        With several objectives, a feasible record has ``improved`` if it adds to the front.
        """

    def redraw(self, front: Sequence[Record], balanced: Record) -> None:
        """After an ``update`` that changed the front, whose order is that of the result's."""

    def revise(self, estimate: Estimated) -> None:
        """Under noise or with cases, where no record is ``improved``: the answer has changed."""

    def finish(self, result: "OptimizeResult") -> None:
        """The run is over, be it by an interruption or an error."""
