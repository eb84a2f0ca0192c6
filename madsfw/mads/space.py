"""The variables: their bounds, their granularity, and which of them are free."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from madsfw.base.arrays import Floats, Mask
from madsfw.definition.box import (
    NO_BOUND,
    check_starts,
    off_granularity,
    read_bounds,
    read_granularity,
    read_starts,
)
from madsfw.definition.existence import Condition, absent
from madsfw.definition.values import STEP_TOLERANCE
from madsfw.errors import InputError

#: The digits that `tidy` leaves, and the limit that keeps its power of 10 finite.
_DIGITS, _LARGEST_EXPONENT = 14, 300
#: A value this many times its variable's size has an offset, and needs every bit.
_OFFSET = 1e3


class Space:
    """Where the solver moves. ``n``, ``lower``, ``upper`` and ``granularity`` describe the free
    variables alone; ``expand`` puts the fixed ones back.

    An ``unordered`` variable numbers some labels, which are only equal or not. The two bounds of a
    ``periodic`` one are one point. ``rounding`` has, by variable, a function that gives the closest
    value that can be evaluated. One that does not exist by the ``conditions`` is ``resting``.
    """

    def __init__(
        self,
        x0: ArrayLike | None,
        bounds: Any = None,
        integrality: ArrayLike | None = None,
        granularity: ArrayLike | None = None,
        unordered: ArrayLike = False,
        periodic: ArrayLike = False,
        rounding: Mapping[int, Callable[[float], float]] | None = None,
        conditions: Sequence[Condition] = (),
        resting: Floats | None = None,
    ) -> None:
        starts = read_starts(x0)
        lower, upper = read_bounds(bounds, starts)
        self.dimension = len(lower)
        granularity = read_granularity(integrality, granularity, self.dimension)
        if starts is None:
            starts = np.empty((0, self.dimension))
        check_starts(starts, lower, upper, granularity)
        lower, upper = _shrink_to_granularity(lower, upper, granularity)

        #: Lower bounds, upper bounds and granularity of every variable, fixed or not.
        self.definition = (lower, upper, granularity)
        self.free = np.flatnonzero(lower < upper)
        self.n = len(self.free)
        self.lower, self.upper = lower[self.free], upper[self.free]
        #: The range from which a variable's size is guessed.
        self.span = self.upper - self.lower
        self.granularity = granularity[self.free]
        self.granular = self.granularity > 0
        self.any_granular = bool(self.granular.any())
        self.all_granular = bool(self.granular.all())
        self.bounded = np.isfinite(self.lower) & np.isfinite(self.upper)
        self.unordered: Mask = np.broadcast_to(unordered, self.dimension)[self.free]
        self.periodic: Mask = np.broadcast_to(periodic, self.dimension)[self.free]
        self.any_unordered = bool(self.unordered.any())
        self.any_periodic = bool(self.periodic.any())
        self._rounding = [
            (column, np.vectorize(rounding[i], otypes=[float]))
            for column, i in enumerate(self.free.tolist())
            if rounding and i in rounding
        ]
        self.conditions, self._resting = conditions, resting
        # A bound that counts as none holds all the same.
        far = np.abs(starts[:, self.free]).max(axis=0, initial=NO_BOUND)
        self._limits = [
            np.where(np.isinf(b), np.sign(b) * far, b) for b in (self.lower, self.upper)
        ]
        self.starts = self.snap(starts[:, self.free])

    def arguments(self) -> dict[str, Any]:
        """Plain arrays from which the same space is built again."""
        lower, upper, granularity = self.definition
        x0 = self.expand(self.starts) if len(self.starts) else None
        return {"x0": x0, "bounds": np.column_stack([lower, upper]), "granularity": granularity}

    def expand(self, x: Floats) -> Floats:
        """New points with every variable, from points with the free ones."""
        if self.n == self.dimension:
            return x.copy()
        full = np.tile(self.definition[0], (*x.shape[:-1], 1))
        full[..., self.free] = x
        return full

    def admits(self, full: Floats) -> bool:
        """Whether a point with every variable respects bounds and granularity."""
        lower, upper, granularity = self.definition
        return bool(np.all((lower <= full) & (full <= upper) & ~off_granularity(full, granularity)))

    def contains(self, full: Floats) -> bool:
        """Whether a point with every variable is what ``expand`` makes of its free ones."""
        return bool(np.array_equal(self.expand(full[self.free]), full))

    def allows(self, x: Floats) -> bool:
        """Whether a snapped point keeps the known constraints, of which this space has none."""
        return True

    def snap(self, x: Floats) -> Floats:
        """The closest points that respect bounds, granularity and rounding."""
        if self.any_granular:
            x = self._to_granularity(x)
        if self.any_periodic:
            beyond = self.periodic & ((x < self.lower) | (x >= self.upper))
            x = self._to_granularity(x - self._turns(x - self.lower, np.floor) * beyond)
        # Adding zero turns -0.0 into 0.0, which the cache would tell apart.
        x = np.minimum(np.maximum(x, self._limits[0]), self._limits[1]) + 0.0
        for column, rounded in self._rounding:
            x[..., column] = rounded(x[..., column])
        return self.at_rest(x)

    def absent(self, x: Floats) -> Mask:
        """Which variables do not exist at some points."""
        if not self.conditions:
            return np.zeros(x.shape, dtype=bool)
        return absent(self.conditions, Space.expand(self, x))[..., self.free]

    def at_rest(self, x: Floats) -> Floats:
        """The one point for all that differ only in variables that do not exist."""
        if self._resting is None or not self.conditions:
            return x
        return np.where(self.absent(x), self._resting[self.free], x)

    def offsets(self, points: Floats, x: Floats) -> Floats:
        """``points`` less ``x``: the short way round a period, and 1 for any other label."""
        offsets = points - x
        if self.any_unordered:
            offsets = np.where(self.unordered, offsets != 0, offsets)
        return offsets - self._turns(offsets, np.rint) if self.any_periodic else offsets

    def same_labels(self, points: Floats, x: Floats) -> Mask:
        """Whether each point has the labels of ``x``."""
        return ((points == x) | ~self.unordered).all(axis=-1)

    def relabelled(self, x: Floats) -> Floats:
        """Every point that differs from ``x`` in one label."""
        changes = [
            (i, label)
            for i in np.flatnonzero(self.unordered & ~self.absent(x))
            for label in np.arange(self.lower[i], self.upper[i] + 1)
            if label != x[i]
        ]
        points = np.tile(x, (len(changes), 1))
        for point, (i, label) in zip(points, changes, strict=True):
            point[i] = label
        return self.at_rest(points)

    def _turns(self, offsets: Floats, whole: Callable[[Floats], Floats]) -> Floats:
        period = np.where(self.periodic, self.upper - self.lower, 1.0)
        return whole(np.where(self.periodic, offsets, 0) / period) * period

    def _to_granularity(self, x: Floats) -> Floats:
        granularity = np.where(self.granular, self.granularity, 1.0)
        return np.where(self.granular, _multiples(np.rint(x / granularity), granularity), x)

    def box(self, centre: Floats, reach: Floats) -> tuple[Floats, Floats]:
        """The bounds, with ``centre`` ± ``reach`` in place of those that are missing."""
        return (
            np.where(np.isfinite(self.lower), self.lower, centre - reach),
            np.where(np.isfinite(self.upper), self.upper, centre + reach),
        )


def tidy(x: Floats, size: Floats) -> Floats:
    """Round off the last bits, so that two sums that lead to one mesh point give one number.

    Values below their variable's ``size`` keep as many decimals as that would, and those far above
    it keep all.
    """
    power = _decimals(x, size)
    return np.where(np.abs(x) < _OFFSET * size, np.rint(x * power) / power, x)


def resolution(x: Floats, size: Floats) -> Floats:
    """The spacing of the values that `tidy` leaves."""
    return np.where(np.abs(x) < _OFFSET * size, 1 / _decimals(x, size), np.spacing(np.abs(x)))


def _decimals(x: Floats, size: Floats) -> Floats:
    exponent = np.ceil(np.log10(np.maximum(np.abs(x), size)))
    return 10.0 ** np.minimum(_DIGITS - exponent, _LARGEST_EXPONENT)


def _multiples(counts: Floats, granularity: Floats) -> Floats:
    """Whole multiples of a granularity as one would write them: 0.3, not 0.30000000000000004."""
    x = counts * granularity
    power = _decimals(x, granularity)
    return np.where(np.abs(counts) < 10.0 ** (_DIGITS - 2), np.rint(x * power) / power, x)


def _shrink_to_granularity(
    lower: Floats, upper: Floats, granularity: Floats
) -> tuple[Floats, Floats]:
    lower, upper = lower.copy(), upper.copy()
    for i in np.flatnonzero(granularity):
        first = np.ceil(lower[i] / granularity[i] - STEP_TOLERANCE)
        last = np.floor(upper[i] / granularity[i] + STEP_TOLERANCE)
        if first > last:
            raise InputError(
                f"No multiple of {granularity[i]:g} lies between the bounds of x[{i}], "
                f"{lower[i]:g} and {upper[i]:g}."
            )
        inside = [
            _multiples(end, granularity[i]) if np.isfinite(end) else end for end in (first, last)
        ]
        lower[i], upper[i] = np.clip(inside, lower[i], upper[i]) + 0.0
    return lower, upper
