"""What is kept of one run of one solver on one instance."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

FINISHED = "finished"
ENDED_EARLY = "ended early"
CRASHED = "crashed"


class Improvement(NamedTuple):
    """A feasible value lower than all before it, and what it had cost by then."""

    evaluations: int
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

    @property
    def best(self) -> float:
        """The lowest feasible value, or infinity."""
        return self.trace[-1].f if self.trace else math.inf
