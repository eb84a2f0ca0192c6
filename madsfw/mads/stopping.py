"""When a run stops, and what it is called."""

import math
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Self

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.mesh import Mesh


class Status(StrEnum):
    """Why a run stopped. Each compares equal to its name in lower case."""

    RUNNING = "running"
    MAX_EVALS = "max_evals"
    MIN_MESH = "min_mesh"
    NOISE_LEVEL = "noise_level"
    FRONT_SETTLED = "front_settled"
    MAX_ITERATIONS = "max_iterations"
    MAX_TIME = "max_time"
    TARGET = "target"
    STALL = "stall"
    UNBOUNDED = "unbounded"
    ALL_FAILED = "all_failed"
    OUTAGE = "outage"
    EXHAUSTED = "exhausted"
    CALLBACK = "callback"
    INTERRUPTED = "interrupted"

    @property
    def reason(self) -> str:
        return _REASONS[self]

    @property
    def is_convergence(self) -> bool:
        return self in (Status.MIN_MESH, Status.NOISE_LEVEL, Status.FRONT_SETTLED)

    @property
    def finished(self) -> bool:
        """Whether the run came to an end that the user asked for."""
        broken = Status.UNBOUNDED, Status.ALL_FAILED, Status.OUTAGE, Status.INTERRUPTED
        return self is not Status.RUNNING and self not in broken


_REASONS = {
    Status.RUNNING: "The run has not stopped yet.",
    Status.MAX_EVALS: "The budget of evaluations is spent.",
    Status.MIN_MESH: "The mesh has converged: no better point lies within min_frame of the answer.",
    Status.NOISE_LEVEL: "What is left to gain is lost in the noise; a budget would refine it.",
    Status.FRONT_SETTLED: "The front has all but stopped growing; a budget would refine it.",
    Status.MAX_ITERATIONS: "The limit on iterations is reached.",
    Status.MAX_TIME: "The time limit is reached.",
    Status.TARGET: "The target is reached.",
    Status.STALL: "The best point has not improved for max_stall evaluations.",
    Status.UNBOUNDED: (
        "The objective or a variable has reached ±1e20, the limit at which madsfw takes a "
        "problem for unbounded; if such values are meant, use larger units."
    ),
    Status.ALL_FAILED: "No evaluation succeeded.",
    Status.OUTAGE: (
        "The last calls have all failed, even at a point that worked before, so the cause is not "
        "in the points. Mend it, and resume the run."
    ),
    Status.EXHAUSTED: "No untried point could be found.",
    Status.CALLBACK: "The callback stopped the run.",
    Status.INTERRUPTED: "The run was interrupted.",
}


@dataclass(frozen=True)
class Limits:
    """The stopping rules; ``None`` turns one off. Sizes of 0 are not set."""

    max_evals: int | None
    max_calls: int | None
    max_iterations: int | None
    max_stall: int | None
    #: A value for each objective.
    target: Floats | None
    min_frame: Floats
    min_mesh: Floats

    @property
    def budget(self) -> Self:
        """Without the rules that do not count calls."""
        return replace(self, max_iterations=None, max_stall=None, target=None)

    def room(self, evaluations: int, calls: int) -> float:
        """How many more points may be evaluated."""
        return min((self.max_evals or math.inf) - evaluations, (self.max_calls or math.inf) - calls)

    def mesh_converged(self, mesh: Mesh, x: Floats, tolerance: Floats) -> bool:
        """Whether no variable is worth a smaller frame around ``x``, or can have one."""
        least = np.where(self.min_frame > 0, self.min_frame, tolerance)
        small = (mesh.frame < least) | (mesh.nominal_size < self.min_mesh)
        return bool((small | mesh.at_granularity | mesh.below_resolution(x)).all())
