"""A search that is a chain of decisions, each of which needs the values at some points."""

from abc import abstractmethod
from collections import deque
from collections.abc import Callable
from itertools import islice

from madsfw.base.arrays import Floats
from madsfw.base.threads import single_thread
from madsfw.mads.strategy import Proposal, Search, State
from madsfw.search.common.constants import max_rounds
from madsfw.search.common.neighbourhood import quantified
from madsfw.search.common.scales import FINE_MESH

Stage = Callable[[State, list[int]], Floats | None]


class StagedSearch(Search):
    """``stage`` gets the rows of the last points, returns the next, and names the next stage.

    No points at all is a pause. After ``None``, and in each new descent, it is `begin` again.
    """

    poll = "ortho_np1"
    mesh_refinement = FINE_MESH
    speculate = False
    #: The name under which the history records its points.
    step: str

    def __init__(self) -> None:
        self.stage: Stage = self.begin
        self._descent = 0
        #: The rows of the first points, and the points from the first that has none.
        self._rows: list[int] = []
        self._wanted: deque[Floats] = deque()

    @abstractmethod
    def applies(self, state: State) -> bool: ...

    @abstractmethod
    def begin(self, state: State, rows: list[int]) -> Floats | None: ...

    def rounds(self, state: State) -> int:
        return max_rounds(state.space.n)

    def propose(self, state: State, count: int) -> Proposal | None:
        if not self.applies(state):
            return None
        if self._descent != state.descent:
            self._descent, self.stage = state.descent, self.begin
            self._rows, self._wanted = [], deque()
        while True:
            wanted = self._wanted
            while wanted and (row := state.history.find(wanted[0])) is not None:
                self._rows.append(row)
                wanted.popleft()
            if wanted:
                new = list(islice(filter(state.is_new, wanted), count))
                return Proposal(new, self.step, projected=True) if new else None
            with single_thread():
                points = self.stage(state, self._rows)
            self._rows, self._wanted = [], deque(() if points is None else points)
            if points is None:
                self.stage = self.begin
            if not self._wanted:
                return None


def usable(state: State, rows: list[int]) -> bool:
    """Whether all the rows have numbers that mean something."""
    history = state.history
    return bool(history.ok[rows].all() and quantified(history.Z[rows], history.outputs).all())
