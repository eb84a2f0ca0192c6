"""The two interfaces that steer MADS, and what they may read."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from madsfw.base.arrays import Floats, Indices, Mask
from madsfw.mads.barrier import Barrier
from madsfw.mads.exact import ExactGoal
from madsfw.mads.history import RECENT, History
from madsfw.mads.known_space import KnownSpace
from madsfw.mads.mesh import Mesh
from madsfw.mads.posterior import Estimate
from madsfw.mads.scales import Scales
from madsfw.mads.space import Space
from madsfw.mads.steps import Origin, Step
from madsfw.mads.walkers import Walkers

#: MADS owes the poll a turn after this many times n + 1 calls without one.
POLL_PERIOD = 30
#: Shares of a step, a scale and a value below which two points that were pulled back are one, and
#: a point lies on a known constraint.
_OF_STEP, _OF_SCALE, _OF_VALUE = 1e-9, 1e-12, 4e-15
#: Half of a start is too long a step for the slopes of residuals, so a fit takes this share of it.
_FIT_SHARE = 0.2


@dataclass
class State:
    """The run as a poll or a search sees it, to read and not to change.

    Points have the free variables only, in the user's units; a logarithmic variable is in decades,
    and a label is its number.
    """

    space: Space
    history: History
    mesh: Mesh
    barrier: Barrier
    #: The only source of randomness.
    rng: np.random.Generator
    #: Points handed out and not yet told, by their bytes.
    pending: dict[bytes, tuple[Floats, Origin]] = field(default_factory=dict)
    iteration: int = 0
    #: Failed iterations in a row.
    failures: int = 0
    restarts: int = 0
    #: The length of the history at the last restart.
    restarted_at: int = 0
    #: Rises at a restart and when the scales change; a search then begins anew.
    descent: int = 0
    #: Whether the run may leave a descent for another.
    may_restart: bool = False
    #: The released name of ``spends_budget``.
    endless: bool = False
    #: The objective, if it needs no call.
    exact: ExactGoal | None = None
    scales: Scales = field(init=False)
    _walkers: Walkers = field(default_factory=Walkers, init=False)

    @property
    def spends_budget(self) -> bool:
        """Whether the run goes on to its budget, and does not stop once it has converged."""
        return self.endless

    @property
    def simplex(self) -> int:
        """n + 1, the evaluations that a simplex gradient costs. Time is counted in these."""
        return self.space.n + 1

    @property
    def known(self) -> KnownSpace | None:
        """The space, if it has known constraints."""
        return self.space if isinstance(self.space, KnownSpace) else None

    @property
    def centre(self) -> int:
        """The history's row for the main incumbent."""
        return self.barrier.centres[0]

    @property
    def x(self) -> Floats:
        """The main incumbent."""
        return self.history.X[self.centre]

    @property
    def first_shares(self) -> Floats:
        """The shares of ``scales.step`` at which the first probes and the first models lie."""
        scales, fit = self.scales, self.history.residuals is not None
        guessed = ~(scales.given | scales.ranged | self.space.granular)
        return np.where(guessed & fit, _FIT_SHARE, 1.0)

    def project(self, points: Floats, centre: Floats | None = None) -> Floats:
        """What MADS will evaluate for ``points``: the closest mesh points that are allowed.

        The mesh goes through ``centre``, or the main incumbent. Like a bound, the boundary of a
        known constraint counts as part of it.
        """
        centre = self.x if centre is None else centre
        rounded = self.mesh.project(points, centre)
        if (known := self.known) is None:
            return rounded
        values, gradients = known.planes(centre, self.scales.step)
        moves = points - centre
        leeway = (_OF_STEP * np.abs(moves) + _OF_VALUE * np.abs(points)) @ np.abs(gradients.T)
        touches = ((values + moves @ gradients.T > -leeway) & (leeway > 0)).any(-1, keepdims=True)
        return self.within(np.where(touches, known.snap(points), rounded), centre)

    def within(
        self, points: Floats, centre: Floats | None = None, most: int | None = None
    ) -> Floats:
        """Snapped points, pulled back where they violate a known constraint.

        Many steps end on one vertex, up to rounding, so such a point is replaced by an earlier one
        that is as good as equal. With ``most``, the rest are dropped once that many are new.
        """
        points = self.space.at_rest(points)
        if (known := self.known) is None:
            return points
        if centre is None:
            centre = self.x if self.barrier.centres else known.anchor
        rows = np.array(points, ndmin=2)
        recent = self.history.X[-RECENT:][self.history.h[-RECENT:] < np.inf]
        earlier = np.vstack([centre, recent, *(x for x, _ in self.pending.values())])
        scale = self.scales.step
        first = len(earlier)
        for done, x in enumerate(rows):
            if len(earlier) - first == most:
                return rows[:done]
            step = np.abs((x - centre) / scale).max(initial=0)
            if not known.allows(x):
                x[:] = known.pulled_back(x.copy(), centre, scale)
            elif not self.is_new(x):
                continue
            same = (
                np.abs(earlier - x) <= (_OF_STEP * step + _OF_SCALE) * scale + _OF_VALUE * np.abs(x)
            ).all(1)
            if same.any():
                x[:] = earlier[np.argmax(same)]
            else:
                earlier = np.vstack([earlier, x])
        return rows.reshape(np.shape(points))

    def spread(
        self, points: Floats, lower: Floats, upper: Floats, most: int | None = None
    ) -> Floats:
        """A sample of a box, in which allowed points stand in for those that are not.

        With ``most``, only that many points are looked at, if there are known constraints.
        """
        if (known := self.known) is None:
            return points
        points = known.snap(points[:most])
        barred = np.flatnonzero([not known.allows(x) for x in points])
        if len(barred):
            points[barred] = self._walkers.draw(known, lower, upper, len(barred), self.rng)
        return points

    def is_new(self, x: Floats) -> bool:
        """Whether a projected point is neither evaluated nor being evaluated."""
        return self.history.find(x) is None and x.tobytes() not in self.pending

    @property
    def cutoff(self) -> float:
        """On a lattice with an exact objective, the value that a step has to beat; else ∞."""
        known = self.exact is not None and self.history.answer.first_feasible is not None
        applies = known and self.space.all_granular
        return float(self.history.f[self.history.best]) if applies else np.inf

    def may_win(self, points: Floats) -> Mask:
        """False where the objective is exact, and no better than at the best feasible point."""
        if self.exact is None or self.history.answer.first_feasible is None or not len(points):
            return np.ones(len(points), dtype=bool)
        return self.exact(points) < self.history.f[self.history.best]

    def origin(self, full: Floats) -> Origin:
        """Where an outstanding point, with every variable, came from. Any other is a given one."""
        trial = self.pending.get(full[self.space.free].tobytes())
        return Origin(Step.GIVEN, self.iteration) if trial is None else trial[1]

    def order_by_prediction(self, f: Floats, excess: Floats) -> Indices:
        """Order points by predicted violation, then by predicted objective."""
        return np.lexsort((f, np.square(np.clip(excess, 0, 1e100)).sum(axis=1)))


@dataclass(frozen=True)
class Proposal:
    """Points to try, best first, with what to record about them."""

    points: ArrayLike
    #: The name that the history and the reports give to the step.
    step: str = Step.SEARCH
    details: Mapping[str, Any] | None = None
    #: Whether ``points`` came from ``State.project``, which MADS then need not repeat.
    projected: bool = False


@dataclass(frozen=True)
class Restart(Proposal):
    """Asks MADS to leave the present descent, with no poll, and begin anew at ``points``."""

    #: The first frame and the initial radius, as a share of the run's first.
    share: float = 1.0
    #: In their place, the scales and the mesh with which a suspended descent goes on.
    resumed: tuple[Scales, Mesh] | None = None


@dataclass(frozen=True)
class Aside(Proposal):
    """Points that have no part in this iteration, which does not wait for them."""


@dataclass(frozen=True)
class Repeat(Proposal):
    """Points that are to be evaluated even if they have been before."""


@dataclass(frozen=True)
class JudgeByEstimates(Proposal):
    """Asks MADS to judge by the estimates from this one on, until the next restart."""

    estimate: Estimate = field(kw_only=True)


class Search(ABC):
    """Proposes points before the poll. Only ``propose`` must be written.

    An instance serves one run and must be picklable. It learns what became of its points from
    ``state.history``; after a success the points that are left are dropped.
    """

    #: The poll to use unless the user names one.
    poll: str = "ortho_2n"
    #: Scales the mesh, and not the frame, for a search whose steps rounding would spoil.
    mesh_refinement: float = 1.0
    #: Whether MADS follows a success of this search with a longer step in the same direction.
    speculate: bool = True

    @abstractmethod
    def propose(self, state: State, count: int) -> Proposal | ArrayLike | None:
        """Points to try, or ``None`` to let the poll begin. ``count`` workers are idle."""

    def rounds(self, state: State) -> int:
        """How often ``propose`` may be called in one iteration, which keeps the search finite."""
        return 1

    def rank(self, state: State, points: Floats) -> Indices | None:
        """The order in which to try poll points, or ``None`` for no opinion."""
        return None

    def refinement_levels(self, state: State) -> int:
        """By how many steps of the 1, 2, 5 ladder the frame shrinks after a failed poll."""
        return 1

    def restart(self, state: State, converged: bool) -> Floats | None:
        """A point from which to begin anew. Asked after each iteration of a run with a budget."""
        return None


class Poll(ABC):
    """Chooses the directions around the incumbent."""

    @abstractmethod
    def directions(self, state: State, rank: Callable[[Floats], Indices]) -> Floats:
        """Rows of whole numbers of mesh sizes, which span the space positively.

        A step of ``state.mesh.reach`` reaches the edge of the frame. ``rank``
        orders such rows, the most promising first.
        """
