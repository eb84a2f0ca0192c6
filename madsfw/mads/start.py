"""How a run begins: its first points and its first mesh."""

from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.base.checks import whole_number
from madsfw.errors import InputError
from madsfw.mads.barrier import Barrier
from madsfw.mads.calibration import first_probes
from madsfw.mads.front_barrier import FrontBarrier
from madsfw.mads.history import History
from madsfw.mads.mesh import Mesh
from madsfw.mads.sampling import latin_hypercube
from madsfw.mads.scales import Scales, guess_scales
from madsfw.mads.space import Space
from madsfw.mads.steps import Step
from madsfw.mads.strategy import State

#: Without a budget, give up once this many times n + 1 evaluations have all failed.
_RESCUE_LIMIT = 50
#: Where a bound is missing, samples reach this many frames from their centre.
REACH = 10
#: A discrete space of up to this size is looked through for untried points.
_MOST_CANDIDATES = 10**4
#: A first design keeps this share of each range away from its bounds, where it would say less.
INSET = 0.1
#: A Latin hypercube is held in memory whole.
_MOST_COORDINATES = 10**7


def as_seed(seed: Any) -> int:
    """A number from which the run can be repeated. ``None`` leaves the default."""
    if isinstance(seed, np.random.RandomState):
        return int(seed.randint(2**31))
    if isinstance(seed, (np.random.Generator, np.random.BitGenerator, np.random.SeedSequence)):
        return int(np.random.default_rng(seed).integers(2**63))
    return 0 if seed is None else whole_number("seed", seed, 0)


@dataclass
class Start:
    """What is known before the first evaluation."""

    space: Space
    history: History
    seed: int
    #: Points of a Latin hypercube; ``None`` for some only if there is no other start.
    samples: int | None
    #: The first frame; 0 leaves a variable's default.
    frame: Floats
    h_max: float
    #: Whether a search may begin other descents, and go on with them until a limit stops the run.
    restarts: bool
    spends_budget: bool
    #: If it takes over from another run: that one's first scales.
    inherited: Scales | None = None
    _gave_starts: bool = False
    _gave_samples: bool = False

    def __post_init__(self) -> None:
        space = self.space
        if (self.samples or 0) * space.dimension > _MOST_COORDINATES:
            raise InputError(
                f"initial_samples is {self.samples:,}, and the limit for {space.dimension} "
                f"variables is {_MOST_COORDINATES // space.dimension:,}."
            )
        if not len(space.starts) and not space.bounded.all():
            i = space.free[np.argmin(space.bounded)]
            raise InputError(
                f"A Latin hypercube needs finite bounds, and x[{i}] lacks one; give x0."
            )

    def state(self, refinement: float) -> State:
        scales = self.scales(self._anchor())
        mesh, rng = Mesh(self.space, scales.frame, refinement), np.random.default_rng(self.seed)
        state = State(self.space, self.history, mesh, Barrier(self.h_max), rng)
        state.scales, state.may_restart, state.endless = scales, self.restarts, self.spends_budget
        state.barrier = self.barrier(state)
        return state

    def scales(self, x: Floats) -> Scales:
        return self.inherited or guess_scales(self.space, x, self.frame)

    def barrier(self, state: State) -> Barrier:
        several = self.history.outputs.objectives > 1
        return FrontBarrier(state, self.h_max) if several else Barrier(self.h_max)

    def first_points(self, state: State) -> tuple[Floats, str]:
        """The starts, then the Latin hypercube, then nothing; each with its step's name."""
        space = self.space
        if not self._gave_starts:
            self._gave_starts = True
            if len(space.starts):
                return space.starts, Step.START
        count = self.samples or 0
        if not len(space.starts) and state.barrier.winner is None:
            count = count or space.n + 1
        if count and not self._gave_samples:
            self._gave_samples = True
            return self._sample(state, count), Step.LATIN_HYPERCUBE
        return np.empty((0, space.n)), ""

    def beside(self, state: State, x: Floats, count: int) -> Floats:
        """For workers that are idle while the start ``x`` is evaluated.

        If the run will look over the whole domain they begin with that, and otherwise with probes.
        """
        space, scales = self.space, state.scales
        wide = self.spends_budget and self.restarts and (scales.ranged | space.unordered).all()
        if scales.in_doubt or not wide or state.known is not None:
            return first_probes(state, x)
        middle, points = (space.lower + space.upper) / 2, self._sample(state, count)
        inner = np.where(space.granular, points, middle + (1 - 2 * INSET) * (points - middle))
        return space.snap(np.vstack([middle, inner]))

    def rescue(self, state: State, max_evals: int | None) -> Floats:
        """More points when all so far have failed; none if there is nowhere to look."""
        space = self.space
        limited = np.isfinite(space.lower) | np.isfinite(space.upper)
        exhausted = max_evals is None and len(self.history) >= _RESCUE_LIMIT * (space.n + 1)
        if exhausted or not limited.any():
            return np.empty((0, space.n))
        return self._sample(state, space.n + 1)

    def untried(self, state: State) -> tuple[Floats, bool]:
        """Some points that are new; and whether the whole space was looked through for them."""
        space = self.space
        counts = np.rint(space.span / np.where(space.granular, space.granularity, np.nan)) + 1
        whole = bool(counts.prod() <= _MOST_CANDIDATES)
        if whole:
            places = np.indices(counts.astype(int).tolist()).reshape(space.n, -1).T
            points = space.snap(space.lower + state.rng.permutation(places) * space.granularity)
        else:
            points = self._sample(state, _RESCUE_LIMIT * state.simplex)
        new = (x for x in points if state.is_new(x) and space.allows(x))
        return np.reshape(list(islice(new, state.simplex)), (-1, space.n)), whole

    def _anchor(self) -> Floats:
        return self.space.starts[0] if len(self.space.starts) else self.space.upper

    def _sample(self, state: State, count: int) -> Floats:
        if self.space.n == 0:
            return np.empty((1, 0))
        lower, upper = self.space.box(self._anchor(), REACH * state.mesh.scale)
        # Half a step beyond each bound gives the end values their fair share.
        margin = self.space.granularity / 2
        points = latin_hypercube(lower - margin, upper + margin, count, state.rng)
        return state.spread(self.space.snap(points), lower, upper)
