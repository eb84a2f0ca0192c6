"""The granular anisotropic mesh of Audet, Le Digabel and Tribes (2019)."""

import numpy as np
from numpy.typing import NDArray

from madsfw.base.arrays import Floats, Mask
from madsfw.mads.space import Space, resolution, tidy

_MANTISSAS = np.array([1.0, 2.0, 5.0])
#: After a success a variable's frame grows if the variable moved by more than this share of it.
_ANISOTROPY = 0.1
#: Levels that a frame may lie below the square of the largest, both relative to their first.
_MAX_LAG = 6
#: Keeps sizes within floating point however long a run succeeds or fails.
_LEVEL_RANGE = 150


class Mesh:
    """Frame sizes a·10^b with a in {1, 2, 5}, and mesh sizes 10^(b − |b − b0|).

    A level counts the steps of that 1, 2, 5, 10 ladder. For a granular variable both sizes are in
    units of its granularity and at least 1. ``refinement`` scales the mesh and not the frame.
    """

    def __init__(self, space: Space, frame: Floats, refinement: float = 1.0) -> None:
        self._space = space
        self._refinement = refinement
        self._unit = np.where(space.granular, space.granularity, 1.0)
        nearest = np.rint(3 * np.log10(frame / self._unit)).astype(int)
        self._lowest = np.where(space.granular, 0, nearest - _LEVEL_RANGE)
        self._first = np.maximum(nearest, self._lowest)
        span = np.minimum((space.upper - space.lower) / self._unit, 1e100)
        self._highest = np.maximum(np.floor(3 * np.log10(span) + 0.1).astype(int), self._first)
        self._finest = self._first
        self._set(self._first)
        #: The first frame: the natural unit of each variable.
        self.scale = self.frame

    def _set(self, levels: NDArray[np.int_]) -> None:
        self._levels = levels
        exponent, mantissa = np.divmod(levels, 3)
        self.frame: Floats = self._unit * _MANTISSAS[mantissa] * 10.0**exponent
        #: The mesh size before ``refinement``.
        self.nominal_size: Floats = 10.0 ** (exponent - np.abs(exponent - self._first // 3))
        self.size: Floats = self.nominal_size * self._refinement
        #: The granular variables whose frame cannot shrink further.
        self.at_granularity = self._space.granular
        if self._space.any_granular:
            least = self._space.granularity
            self.nominal_size = np.maximum(self.nominal_size * self._unit, least)
            self.size = np.maximum(self.size * self._unit, least)
            self.at_granularity = self._space.granular & (levels == 0)
        #: The frame in mesh sizes.
        self.reach: Floats = np.rint(self.frame / self.size)

    @property
    def relative_frame(self) -> float:
        """The largest frame as a share of its first size, among those that can still shrink."""
        return max((self.frame / self.scale)[~self.at_granularity].tolist(), default=0.0)

    @property
    def is_finest(self) -> bool:
        """Whether a failed poll has led to this frame, and none before was smaller in volume."""
        return bool(self._levels.sum() <= self._finest.sum() < self._first.sum())

    def check_invariants(self) -> None:
        """What the convergence of MADS rests on. The tests call it."""
        granular, granularity = self._space.granular, self._space.granularity
        assert (self.size > 0).all(), "the mesh does not vanish"
        assert (self.reach >= 1).all(), "the mesh is no coarser than the frame"
        assert np.allclose(self.reach * self.size, self.frame, 1e-9, 0), "the frame is on the mesh"
        steps = self.size[granular] / granularity[granular]
        assert np.allclose(steps, np.rint(steps)), "a granular variable moves by whole steps"
        # So size / frame tends to 0 with the frame, and the poll's directions can become dense.
        assert (self.size * self.scale <= 10 * self.frame**2)[~granular].all(), "δ = O(Δ²)"

    def below_resolution(self, x: Floats) -> Mask:
        """The variables that a step of a whole frame from ``x`` no longer changes."""
        return self.frame < self.resolution(x)

    def resolution(self, x: Floats) -> Floats:
        """The spacing of the values that each variable can take around ``x``."""
        return resolution(x, self.scale)

    def enlarge(self, move: Floats) -> None:
        """Grow the frame after a success that moved the incumbent by ``move``."""
        relative = self._levels - self._first
        behind = (relative < 2 * min(relative.max(), 0) - _MAX_LAG) & ~self._space.granular
        grows = (np.abs(move) > _ANISOTROPY * self.frame) | behind
        if grows.any():
            self._set(np.minimum(self._levels + grows, self._highest))

    def refine(self, levels: int = 1) -> None:
        """Shrink the frame after a failed poll."""
        self._set(np.maximum(self._levels - levels, self._lowest))
        self._finest = min(self._finest, self._levels, key=np.sum)

    def project(self, points: Floats, centre: Floats) -> Floats:
        """The mesh points closest to ``points``, on the mesh through ``centre``.

        A variable's bounds count among its mesh values, so that a solution on a bound is reached
        exactly. A bounded region still holds finitely many mesh points, as convergence needs.
        """
        space = self._space
        moved = self.step(centre, np.rint((points - centre) / self.size))
        on_bound = (points <= space.lower) | (points >= space.upper)
        return np.where(on_bound, space.snap(points), moved) if on_bound.any() else moved

    def step(self, centre: Floats, steps: Floats) -> Floats:
        """The points ``steps`` mesh sizes away from ``centre``, brought inside the bounds."""
        moved = tidy(centre + steps * self.size, self.scale)
        return self._space.snap(np.where(steps == 0, centre, moved))
