"""What is kept of one run of one solver on one instance."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

FINISHED = "finished"
ENDED_EARLY = "ended early"
CRASHED = "crashed"


class Improvement(NamedTuple):
    """The true value of a new answer, and what it had cost by then.

    Under noise it may be worse than the last, or infinite because the point is not truly feasible.
    """

    #: With many workers, the time in durations of one call.
    evaluations: float
    f: float
    seconds: float


@dataclass
class Run:
    solver: str
    instance: str
    n: int
    seed: int = 0
    budget: int = 0
    #: The peer's release; for madsfw, a label or the fingerprint of its code.
    version: str = ""
    status: str = FINISHED
    message: str = ""
    evaluations: int = 0
    #: CPU time, less that spent in the function.
    own_seconds: float = 0.0
    trace: list[Improvement] = field(default_factory=list)
    #: Whether the instance is noisy and the trace follows the solver's answer. Runs of format 1
    #: were credited with the best true value that they had visited.
    by_answer: bool = False
    #: The value that the solver reports less the true one, and the standard error that it claims,
    #: both in deviations of the noise.
    bias: float | None = None
    standard_error: float | None = None

    @property
    def best(self) -> float:
        """The true value of the last answer, or infinity if that is not feasible."""
        return self.trace[-1].f if self.trace else math.inf
