"""An evaluation with its circumstances, and the interface of those who follow a run."""

from dataclasses import dataclass

from scipy.optimize import OptimizeResult

from madsfw.base.arrays import Floats
from madsfw.definition.outcome import Outcome
from madsfw.definition.variables import Variables
from madsfw.mads.steps import Origin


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


class Observer:
    """Follows a run. Every method is optional."""

    #: Those to which the rows of the records refer, if they are named. The run sets this.
    variables: Variables | None = None

    def start(self) -> None:
        """The set-up has passed its checks, and nothing has been told yet."""

    def update(self, record: Record, improved: bool) -> None:
        """The solver has taken an evaluation. A resumed run begins again with the first."""

    def finish(self, result: OptimizeResult) -> None:
        """The run is over, be it by an interruption or an error."""
