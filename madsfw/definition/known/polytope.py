"""Linear constraints on rows, and the closest row that satisfies them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from madsfw.base.arrays import Floats, Mask
from madsfw.base.least_distance import least_distance

#: The share of the size of a sum's terms that may be rounding.
ROUNDING = 16 * float(np.finfo(float).eps)
#: A variable that ends within this share of the move from a bound is put on it.
_ON_BOUND = 1e-12
#: Where a fraction is rounded up, the usual place first.
_THRESHOLDS = np.array([0.5, 0.3, 0.7, 0.1, 0.9, 1e-6, 1 - 1e-6])[:, None]
#: Bounds the work of branching. A limit on time would make runs differ.
_MOST_NODES = 2000


@dataclass(frozen=True)
class Polytope:
    """A x ≤ b, E x = e, lower ≤ x ≤ upper, and x − origin a multiple of each granularity."""

    A: Floats
    b: Floats
    E: Floats
    e: Floats
    lower: Floats
    upper: Floats
    granularity: Floats
    origin: Floats

    @property
    def involved(self) -> Mask:
        """The variables that some constraint names."""
        return np.abs(np.vstack([self.A, self.E])).sum(axis=0) > 0

    def cut(self, A: Floats, b: Floats) -> Self:
        """With these inequalities before its own."""
        return replace(self, A=np.vstack([A, self.A]), b=np.concatenate([b, self.b]))

    def bounds_as_rows(self, variables: Mask) -> tuple[Floats, Floats]:
        """The finite bounds of some variables, as inequalities."""
        unit = np.eye(len(variables))[variables]
        A, b = np.vstack([-unit, unit]), np.append(-self.lower[variables], self.upper[variables])
        return A[np.isfinite(b)], b[np.isfinite(b)]

    def closest(self, x: Floats, scale: Floats, held: Mask) -> Floats | None:
        """The closest point in units of ``scale``, up to rounding; ``None`` if none is found.

        The ``held`` variables stay. Granular ones are rounded from the closest real point or, if
        that fails, found by branch and bound.
        """
        relaxed = self._projected(x, scale, held)
        whole = (self.granularity > 0) & ~held
        if relaxed is None or not whole.any():
            return relaxed
        for solve, target in ((self._rounded, relaxed), (self._branched, x)):
            if (rounded := solve(target, scale, held)) is not None:
                found = self._projected(np.where(whole, rounded, x), scale, held | whole)
                if found is not None:
                    return found
        return None

    def _inequalities(self) -> tuple[Floats, Floats]:
        return np.vstack([self.A, self.E, -self.E]), np.concatenate([self.b, self.e, -self.e])

    def _broken(self, points: Floats, moving: Mask) -> Mask:
        """Whether points violate a constraint that the ``moving`` variables cannot mend."""
        A, b = self._inequalities()
        constant = ~A[:, moving].any(axis=1)
        A, b = A[constant], b[constant]
        return (points @ A.T - b > ROUNDING * (np.abs(points) @ np.abs(A.T))).any(axis=-1)

    def _projected(self, x: Floats, scale: Floats, held: Mask) -> Floats | None:
        moving = ~held
        if self._broken(x, moving):
            return None
        A, b = self._inequalities()
        sides, limits = self.bounds_as_rows(moving)
        A, b = np.vstack([A, sides]), np.append(b, limits)
        G, slack = A[:, moving] * scale[moving], b - A @ x
        step = least_distance(G, slack)
        if step is None:
            # Rounding alone can empty a set that has no interior.
            step = least_distance(G, slack + ROUNDING * (np.abs(A) @ np.abs(x)))
        if step is None:
            return None
        x = x.copy()
        x[moving] += step * scale[moving]
        reach = _ON_BOUND * np.abs(step).max(initial=0) * scale * moving
        x = np.where(x <= self.lower + reach, self.lower, x)
        return np.where(x >= self.upper - reach, self.upper, x)

    def _rounded(self, x: Floats, scale: Floats, held: Mask) -> Floats | None:
        """A common threshold keeps an order among variables, and rounding running sums a total."""
        whole = (self.granularity > 0) & ~held
        granularity, origin = self.granularity[whole], self.origin[whole]
        counts = (x[whole] - origin) / granularity
        sums = np.floor(np.cumsum(counts) + _THRESHOLDS)
        counts = np.vstack([np.floor(counts + _THRESHOLDS), np.diff(sums, axis=1, prepend=0)])
        points = np.tile(x, (len(counts), 1))
        points[:, whole] = origin + counts * granularity
        points = np.clip(points, self.lower, self.upper)
        points = points[~self._broken(points, ~(held | whole))]
        distances = np.square((points - x) / scale).sum(axis=1)
        return points[np.argmin(distances)] if len(points) else None

    def _branched(self, x: Floats, scale: Floats, held: Mask) -> Floats | None:
        """Minimises Σ |y − x| / scale over y = base + unit (p − q), with p, q ≥ 0."""
        whole = (self.granularity > 0) & ~held
        unit = np.where(whole, self.granularity, scale)
        on_granularity = self.origin + np.rint((x - self.origin) / unit) * unit
        base = np.clip(np.where(whole, on_granularity, x), self.lower, self.upper)
        A, b = self._inequalities()
        G = A * unit * ~held
        norms = np.abs(G).max(axis=1, initial=0)
        G, h = G[norms > 0] / norms[norms > 0, None], (b - A @ base)[norms > 0] / norms[norms > 0]
        room = np.where(held, 0, [self.upper - base, base - self.lower]) / unit
        solution = milp(
            np.tile(unit / scale / (unit / scale).max(), 2),
            constraints=LinearConstraint(np.hstack([G, -G]), ub=h),
            integrality=np.tile(whole, 2),
            bounds=Bounds(0, np.where(whole, np.rint(room), room).ravel()),
            options={"node_limit": _MOST_NODES},
        ).x
        if solution is None:
            return None
        return base + unit * np.rint(solution[: len(x)] - solution[len(x) :]) * whole
