"""The progressive barrier of DMulti-MADS, for several objectives.

It keeps the feasible front, and a *filter*: the infeasible points with h ≤ h_max that nothing
dominates in (F, h). Each of them has a mesh of its own, that of the iteration which found it.

- The feasible centre is the member with the widest gap, among those whose frame is at least a tenth
  of the largest. Convergence rests on that condition.
- The infeasible centre is, of the filter's members that are undominated in F, the one that reaches
  farthest beyond the front. It is polled fully if it leads by over a tenth of the front's extent.
  With no front it is chosen by the gaps too.
- An iteration succeeds if a point dominates the centre of its own kind. Merely joining the front is
  a failure, after which the centre's frame shrinks. A newcomer gets a larger frame if it dominates
  a member or improves the best value of an objective.

Sources: Bigeon, Le Digabel and Salomon, *DMulti-MADS*, 2021, and *Handling of constraints in
multiobjective blackbox optimization*, 2024.
"""

import copy
import math

import numpy as np

from madsfw.base.arrays import Floats, Indices
from madsfw.mads.barrier import Barrier, Progress
from madsfw.mads.front import dominates, gaps, normalised, undominated
from madsfw.mads.mesh import Mesh
from madsfw.mads.strategy import State

#: A centre's frame is at least this share of the largest, less a little for rounding.
_ELIGIBLE = 0.099
#: The lead of the infeasible centre, as a share of the front's extent, at which it is polled fully.
_LEAD = 0.1


class FrontBarrier(Barrier):
    def __init__(self, state: State, h_max: float) -> None:
        super().__init__(h_max)
        self._state, self._descent = state, state.descent
        self._members: Indices = np.empty(0, dtype=np.intp)
        self._filter: Indices = np.empty(0, dtype=np.intp)
        #: Feasible rows of earlier data, which join the members all at once.
        self._waiting: list[int] = []
        #: By row: its mesh, and its frame as a share of the first, or -1 once it has converged.
        self._meshes: dict[int, Mesh] = {}
        self._frames: dict[int, float] = {}
        self._infeasible_leads = False
        #: The row whose mesh the iteration uses.
        self._owner: int | None = None

    @property
    def centres(self) -> list[int]:
        centres = super().centres
        return centres[::-1] if self._infeasible_leads else centres

    def offer(self, row: int, f: float, h: float, hard_violation: float) -> None:
        if h == 0 and self._state.history.is_earlier_data(row):
            self._waiting.append(row)
            if self.feasible is None:
                self._win(row)
        elif h == 0:
            self._offer_feasible(row)
        elif h <= self.h_max and h < math.inf:
            self._offer_infeasible(row, h)
        else:
            super().offer(row, f, h, hard_violation)

    def close_iteration(self) -> None:
        if self.progress is Progress.FAILED and self._owner in self._meshes:
            mesh = copy.copy(self._meshes[self._owner])
            mesh.refine()
            self._keep(self._owner, mesh)
        self._admit_waiting()
        self._lower_threshold()
        self._choose_centres()
        self.outside = self._least_outside[1]
        self.progress, self.winner = Progress.FAILED, None

    def mesh_for_iteration(self, mesh: Mesh) -> Mesh:
        if self._descent != self._state.descent:
            self._descent = self._state.descent
            for row in self._meshes:
                self._keep(row, copy.copy(mesh))
            self._choose_centres()
        self._owner = self.infeasible if self.feasible is None else self.feasible
        return mesh if self._owner is None else copy.copy(self._meshes[self._owner])

    def retire(self) -> bool:
        if self._owner in self._frames:
            self._frames[self._owner] = -1.0
        self._choose_centres()
        centre = self.infeasible if self.feasible is None else self.feasible
        return centre is None or self._frames[centre] < 0

    def _F(self, rows: Indices | int) -> Floats:
        return self._state.history.F[rows]

    def _keep(self, row: int, mesh: Mesh) -> None:
        self._meshes[row], self._frames[row] = mesh, mesh.relative_frame

    def _admit(self, row: int, enlarged: bool) -> None:
        state, mesh = self._state, copy.copy(self._state.mesh)
        if enlarged and self._owner is not None:
            mesh.enlarge(state.space.offsets(*state.history.X[[row, self._owner]]))
        self._keep(row, mesh)

    def _admit_waiting(self) -> None:
        if not self._waiting:
            return
        rows, mesh = np.append(self._members, self._waiting), copy.copy(self._state.mesh)
        self._meshes |= dict.fromkeys(self._waiting, mesh)
        self._frames |= dict.fromkeys(self._waiting, mesh.relative_frame)
        rows = rows[np.sort(np.unique(self._F(rows), return_index=True, axis=0)[1])]
        self._members, self._waiting = rows[undominated(self._F(rows))], []

    def _offer_feasible(self, row: int) -> None:
        F, front = self._F(row), self._F(self._members)
        if (front <= F).all(axis=1).any():
            return
        beaten = dominates(F, front)
        self._admit(row, bool(beaten.any() or (front.min(axis=0, initial=np.inf) > F).any()))
        self._members = np.append(self._members[~beaten], row)
        if self.feasible is None or dominates(F, self._F(self.feasible)):
            self._win(row)

    def _offer_infeasible(self, row: int, h: float) -> None:
        history = self._state.history
        point = np.append(self._F(row), h)
        others = np.column_stack([self._F(self._filter), history.h[self._filter]])
        front = self._F(self._members)
        if (others <= point).all(axis=1).any() or (front <= point[:-1]).all(axis=1).any():
            return
        beaten = dominates(point, others)
        self._admit(row, bool(beaten.any()))
        self._filter = np.append(self._filter[~beaten], row)
        if (centre := self.infeasible) is None:
            if self.feasible is None:
                self._win(row)
        elif dominates(point, np.append(self._F(centre), history.h[centre])):
            self._win(row)
        elif h < history.h[centre]:
            self.progress = max(self.progress, Progress.IMPROVED_H)

    def _lower_threshold(self) -> None:
        rows, front = self._filter, self._F(self._members)
        rows = rows[~(front[:, None] <= self._F(rows)).all(axis=2).any(axis=0)]
        h = self._state.history.h
        if self.infeasible is not None and len(rows):
            centre = h[self.infeasible]
            if self.progress is Progress.IMPROVED_H:
                below = np.sort(h[rows][h[rows] < centre])
                # As with one objective, the median sheds a long filter quickly.
                self.h_max = float(below[(len(below) - 1) // 2] if len(below) else centre)
            else:
                worst = h[rows[undominated(self._F(rows))]].max()
                self.h_max = float(h[rows].max(where=h[rows] < worst, initial=centre))
        self._filter = rows[h[rows] <= self.h_max]
        alive = {*self._members.tolist(), *self._filter.tolist()}
        self._meshes = {row: mesh for row, mesh in self._meshes.items() if row in alive}
        self._frames = {row: self._frames[row] for row in self._meshes}

    def _choose_centres(self) -> None:
        members, rows = self._members, self._filter
        self.feasible = self.infeasible = None
        self._infeasible_leads = False
        if len(members):
            self.feasible = self._widest(members, _ELIGIBLE * max(self._sizes(members).max(), 0))
        if not len(rows):
            return
        rows = rows[undominated(self._F(rows))]
        if not len(members):
            least = rows[np.argmin(self._state.history.h[rows])]
            self.infeasible = self._widest(rows, self._frames[int(least)])
            return
        front = self._F(members)
        span = front if np.ptp(front, axis=0).all() else self._F(np.append(members, rows))
        ahead = normalised(front, span)[:, None] - normalised(self._F(rows), span)
        leads = np.maximum(ahead, 0).sum(axis=2).min(axis=0)
        self.infeasible = int(rows[leads.argmax()])
        self._infeasible_leads = bool(leads.max() > _LEAD * front.shape[1])

    def _sizes(self, rows: Indices) -> Floats:
        return np.array([self._frames[row] for row in rows.tolist()])

    def _widest(self, rows: Indices, least_frame: float) -> int:
        return int(rows[np.argmax(gaps(self._F(rows)) + 3 * (self._sizes(rows) >= least_frame))])
