"""A look at the curvature, to scale the variables and to choose between sweeps and gradients.

Where the gradient g is known, one value gives the curvature along a step d:

    2 (f(x + d) − f(x) − g·d) / Σ w_i d_i².

A few axes are tried first. If their curvatures differ widely, all are measured, and become the
preconditioner w of the Hessian's diagonal; otherwise w = 1. Sweeps then suit the function unless:

- the curvature along g / w is not clearly above that along a block's part of it. The blocks then
  hardly interact, and a sweep is only a dearer gradient;
- a few directions dominate the Hessian. Their number is about its trace over its largest curvature,
  for which a step s with the change y of the gradient gives Σ (y_i² / w_i) / s·y. Quasi-Newton
  steps are soon rid of them, whereas they would hinder every block. The diagonal then shows those
  directions, and not the variables' scales, so w is dropped too.
"""

import numpy as np

from madsfw.base.arrays import Floats, Indices
from madsfw.mads.strategy import State
from madsfw.search.common.constants import TINY
from madsfw.search.common.moves import moved, no_points, room, steps_between
from madsfw.search.common.staged import usable
from madsfw.search.quasi_newton.hessian import LEAST_DIAGONAL, Secant
from madsfw.search.quasi_newton.sweep import blocks_of

#: A probe follows these steps of a descent, until one is final.
_AFTER_STEPS = (1, 4)
#: With fewer variables the curvature is learnt too soon for a probe, and for sweeps, to pay.
_PROBE_VARIABLES, _SWEEP_VARIABLES = 30, 70
#: So many axes are tried first, and the ratio of their curvatures that counts as wide.
_FIRST_AXES, _WIDE = 6, 12.0
#: So many blocks are tried, and sweeps need this ratio of the whole curvature to theirs.
_BLOCKS, _LEAST_INTERACTION = 3, 1.35
#: Directions are few below this number, and this share of all.
_FEW, _FEW_SHARE = 14, 0.2


def probe_if_due(
    state: State, centre: int, gradient: Floats, secants: list[Secant], parallel: bool
) -> "CurvatureProbe | None":
    reals = int((~state.space.granular).sum())
    if len(secants) not in _AFTER_STEPS or reals < _PROBE_VARIABLES:
        return None
    # A sweep's many single steps would leave other workers idle.
    return CurvatureProbe(centre, gradient, secants, reals >= _SWEEP_VARIABLES and not parallel)


class CurvatureProbe:
    """At the row ``centre``, with probes about as long as the last of the ``secants``.

    Unless ``sweeps`` are in question, it only looks for the preconditioner.
    """

    def __init__(self, centre: int, gradient: Floats, secants: list[Secant], sweeps: bool) -> None:
        self._centre, self._gradient, self._secants = centre, gradient, secants
        self._sweeps, self._step = sweeps, secants[-1].step
        self.preconditioner = np.ones(len(gradient))
        #: A block's curvature, if sweeps suit the function.
        self.curvature: float | None = None
        #: Whether it has cost or settled too much to be repeated.
        self.final = not sweeps
        #: The curvature along each axis; NaN where it is not known.
        self._diagonal = np.full(len(gradient), np.nan)
        self._stage = self._begin

    def wanted(self, state: State, rows: list[int]) -> Floats:
        return self._stage(state, rows)

    def _begin(self, state: State, rows: list[int]) -> Floats:
        self._stage = self._after_first_axes
        axes = state.rng.permutation(np.flatnonzero(~state.space.granular))
        return self._along(state, axes[:_FIRST_AXES])

    def _after_first_axes(self, state: State, rows: list[int]) -> Floats:
        found = self._note_axes(state, rows)
        if not len(found) or found.min() <= 0:
            return no_points(state)
        if found.max() <= _WIDE * found.min():
            return self._try_blocks(state)
        self._stage, self.final = self._after_all_axes, True
        return self._along(state, np.flatnonzero(~state.space.granular))

    def _after_all_axes(self, state: State, rows: list[int]) -> Floats:
        found = self._note_axes(state, rows)
        shares = self._diagonal / np.median(found[found > 0])
        self.preconditioner = np.where(shares > 0, np.maximum(shares, LEAST_DIAGONAL), 1.0)
        return self._try_blocks(state)

    def _along(self, state: State, axes: Indices) -> Floats:
        lower, upper = room(state, self._centre)
        lengths = np.where(upper < -lower, -1, 1) * np.sqrt(np.mean(self._step**2))
        self._axes = axes
        return moved(state, self._centre, (axes[:, None] == np.arange(len(lengths))) * lengths)

    def _note_axes(self, state: State, rows: list[int]) -> Floats:
        """Returns the curvatures that are known."""
        self._diagonal[self._axes] = self._curvatures(state, rows)
        return self._diagonal[np.isfinite(self._diagonal)]

    def _try_blocks(self, state: State) -> Floats:
        if self._few_dominate():
            self.preconditioner = np.ones(len(self.preconditioner))
            return no_points(state)
        if not self._sweeps:
            return no_points(state)
        # A variable that the last step did not move lies on a bound.
        way, blocks = -self._gradient * (self._step != 0) / self.preconditioner, blocks_of(state)
        way *= np.sqrt(
            (self.preconditioner @ self._step**2) / (self.preconditioner @ way**2 + TINY)
        )
        chosen = np.linspace(0, len(blocks) - 1, _BLOCKS).astype(int)
        parts = [way * np.isin(np.arange(len(way)), blocks[k]) for k in chosen]
        self._stage = self._after_blocks
        return moved(state, self._centre, np.array([way / np.sqrt(len(blocks)), *parts]))

    def _few_dominate(self) -> bool:
        n, pairs = len(self._step), [(each.step, each.changes[0]) for each in self._secants]
        largest = max(y @ (y / self.preconditioner) / (abs(s @ y) + TINY) for s, y in pairs)
        trace = n * np.nanmean(self._diagonal / self.preconditioner)
        return bool(trace < min(_FEW, _FEW_SHARE * n) * largest)

    def _after_blocks(self, state: State, rows: list[int]) -> Floats:
        whole, *parts = self._curvatures(state, rows)
        if 0 < _LEAST_INTERACTION * (block := float(np.mean(parts))) < whole:
            self.curvature, self.final = block, True
        return no_points(state)

    def _curvatures(self, state: State, rows: list[int]) -> Floats:
        """NaN for a probe that failed, or that did not move."""
        f, steps = state.history.f, steps_between(state, self._centre, rows)
        valid = [row != self._centre and usable(state, [row]) for row in rows]
        changes = np.where(valid, f[rows], np.nan) - f[self._centre]
        return 2 * (changes - steps @ self._gradient) / (steps**2 @ self.preconditioner + TINY)
