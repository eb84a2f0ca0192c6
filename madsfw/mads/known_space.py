"""A space within known constraints: what is allowed, and the way back from what is not."""

import logging
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.definition.constraints import Constraint, read_constraints
from madsfw.definition.known.allowed import KnownConstraints
from madsfw.definition.known.presolve import empty_set
from madsfw.definition.translation import Translation
from madsfw.errors import InputError
from madsfw.mads.space import Space, tidy

logger = logging.getLogger("madsfw")

T = TypeVar("T")

#: Steps are measured against the user's ranges, up to this many times the set's own. A step that
#: is too long for the set is cut short at no cost.
_WIDER = 4
#: The steps of a bisection, or along a curved boundary toward a start that lies outside. They halve
#: a length down to 1e-9 of it.
_HALVINGS = 30
#: Where the constraints' slopes lead nowhere, random points are tried: at each of these distances
#: in scales, so many of which the first few are also projected.
_REACHES, _DRAWS, _PROJECTED_DRAWS = (0.01, 0.1, 1.0, 10.0, 1000.0), 2000, 10
#: A moved start keeps the digits that values of this many times its size would.
_COARSE = 100
#: A point is often asked about several times, so this many answers are kept.
_REMEMBERED = 2048


class Planes(NamedTuple):
    """The inequalities near a point x: values + gradients (y − x) ≤ 0."""

    values: Floats
    gradients: Floats


def make_space(box: dict[str, Any], given: Any, translation: Translation, seed: int) -> Space:
    """``box`` has the arguments of a `Space`, and ``given`` SciPy's constraints."""
    constraints = read_constraints(given, translation.variables)
    if any((each.limited & ~each.known).any() for each in constraints):
        raise InputError(
            "An Optimizer takes only constraints with keep_feasible=True, and no nonlinear "
            "equality. Compute the others with the objective, and tell their values."
        )
    return KnownSpace(box, constraints, translation, seed) if constraints else Space(**box)


class KnownSpace(Space):
    """The variables that equalities determine are not free, and ``expand`` computes them.

    ``lower`` and ``upper`` lie closely around the linear constraints, so that they tell the size of
    the set. ``snap`` heeds only those; `pulled_back` heeds all. A ``scale`` is a typical step in
    each free variable, by which distances are measured.
    """

    def __init__(
        self, box: dict[str, Any], given: list[Constraint], translation: Translation, seed: int
    ) -> None:
        whole = Space(**box)
        unordered = np.broadcast_to(box.get("unordered", False), whole.dimension)
        known = self._known = KnownConstraints(given, translation, whole.definition, unordered)
        lower, upper, _ = whole.definition
        width = upper - lower
        starts = whole.expand(whole.starts)
        middle = np.where(np.isfinite(width), np.nan_to_num(width) / 2, 0)
        middle = np.clip(np.where(np.isfinite(width), lower, 0) + middle, lower, upper)
        size = np.where(np.isfinite(width), width, np.abs(starts).max(initial=1.0))
        polytope = known.polytope
        if polytope.closest(translation.decode(middle), size + (size == 0), width == 0) is None:
            raise empty_set()

        bounds = np.where(known.dependent, 0.0, known.box).T
        # A linear constraint tells the two ends of a period apart.
        periodic = np.asarray(box.get("periodic", False)) & ~known.involved
        box = box | {"x0": None, "bounds": bounds, "periodic": periodic}
        super().__init__(**box)
        self._fixed = np.where(known.dependent, middle, self.definition[0])
        self.definition = whole.definition
        self.span = np.minimum(width[self.free], _WIDER * self.span)
        #: Whether some inequality is not linear in the free variables.
        self.curved = known.curved
        self._memory: dict[tuple[Any, ...], Any] = {}
        #: The starts as the user wrote them, whose dependent variables may differ in the last bit.
        self._written = {self._free(full).tobytes(): full for full in starts if self.admits(full)}

        rng = np.random.default_rng(seed)
        found = [
            self._closest_start(full, size, rng) for full in (*starts, middle)[: len(starts) or 1]
        ]
        # Earlier data have the user's values, from which a logarithm does not return exactly.
        same = [self._free(translation.encode(translation.decode(self.expand(x)))) for x in found]
        found = [y if self.allows(y) else x for x, y in zip(found, same, strict=True)]
        #: Some allowed point.
        self.anchor = found[0]
        self.starts = np.reshape(found[: len(starts)], (len(starts), self.n))
        for given, full in zip(starts, self.expand(self.starts), strict=True):
            if not np.array_equal(given, full):
                point = translation.point(translation.decode(full))
                logger.warning(
                    "A start violates a constraint that has keep_feasible, so it is moved to %s.",
                    point if isinstance(point, dict) else point.tolist(),
                )

    def expand(self, x: Floats) -> Floats:
        points = [self._completed(each)[0] for each in (x[None] if x.ndim == 1 else x)]
        return np.reshape(np.array(points), (*x.shape[:-1], self.dimension))

    def admits(self, full: Floats) -> bool:
        known = self._known
        return super().admits(full) and self.contains(full) and known.keeps_inequalities(full)

    def contains(self, full: Floats) -> bool:
        fixed = ~self._known.dependent
        fixed[self.free] = False
        return np.array_equal(full[fixed], self._fixed[fixed]) and self._known.keeps_equalities(
            full
        )

    def allows(self, x: Floats) -> bool:
        """Whether a snapped point may be evaluated."""

        def compute() -> bool:
            full, possible = self._completed(x)
            return possible and self._known.keeps_inequalities(full)

        return self._remembered(compute, "allows", x)

    def pulled_back(self, x: Floats, centre: Floats, scale: Floats) -> Floats:
        """An allowed point close to ``x``; at worst one on the way to it from ``centre``."""

        def compute() -> Floats:
            found = self._known.closest(self._widened(x), self._full_scale(scale), self._accept)
            return self._farthest(centre, x) if found is None else self._free(found)

        return self._remembered(compute, "back", x, centre, scale)

    def planes(self, x: Floats, scale: Floats) -> Planes:
        """The inequalities at a snapped point, the bounds of dependent variables among them."""
        values, gradients = self._linearised(x, scale)
        return Planes(values, gradients[:, self.free])

    def hessians(self, x: Floats, scale: Floats) -> Floats:
        """(k, n, n), for the first k of the `planes`. The others are linear."""

        def compute() -> Floats:
            gradients = self._linearised(x, scale)[1]
            hessians = self._known.hessians(self.expand(x), self._full_scale(scale), gradients)
            return hessians[:, self.free][:, :, self.free]

        return self._remembered(compute, "hessians", x, scale)

    def metric(self, x: Floats, scale: Floats) -> Floats:
        """M, (n, n), by which dᵀMd counts the moves of the dependent variables as well."""
        motion = self._known.motion(self.expand(x), self._full_scale(scale))[:, self.free]
        return motion.T @ motion

    def _linearised(self, x: Floats, scale: Floats) -> tuple[Floats, Floats]:
        def compute() -> tuple[Floats, Floats]:
            return self._known.linearised(self.expand(x), self._full_scale(scale))

        return self._remembered(compute, "planes", x, scale)

    def _remembered(self, compute: Callable[[], T], name: str, *arguments: Floats) -> T:
        key = (name, *(argument.tobytes() for argument in arguments))
        if key not in self._memory:
            if len(self._memory) >= _REMEMBERED:
                del self._memory[next(iter(self._memory))]
            self._memory[key] = compute()
        return self._memory[key]

    def _widened(self, x: Floats) -> Floats:
        full = self._fixed.copy()
        full[self.free] = x
        return full

    def _completed(self, x: Floats) -> tuple[Floats, bool]:
        if (written := self._written.get(x.tobytes())) is not None:
            return written, True
        return self._known.completed(self._widened(x))

    def _free(self, full: Floats) -> Floats:
        return full[self.free]

    def _full_scale(self, scale: Floats) -> Floats:
        full = np.zeros(self.dimension)
        full[self.free] = scale
        return full

    def _accept(self, full: Floats) -> tuple[Floats, bool]:
        full, possible = self._completed(self.snap(self._free(full)))
        return full, possible and self._known.keeps_inequalities(full)

    def _farthest(self, inside: Floats, outside: Floats) -> Floats:
        """By bisection, the last allowed point on the way, which keeps the labels of its end."""
        best, low, high = inside, 0.0, 1.0
        for _ in range(_HALVINGS):
            share = (low + high) / 2
            x = inside + share * self.offsets(outside, inside)
            x = self.snap(np.where(self.unordered, outside, x))
            if self.allows(x):
                best, low = x, share
            else:
                high = share
        return best

    def _closest_start(self, full: Floats, size: Floats, rng: np.random.Generator) -> Floats:
        if self._free(full).tobytes() in self._written and self.admits(full):
            return self._free(full)
        found = self._known.closest(full, size, self._accept)
        x = self._any_allowed(full, size, rng) if found is None else self._free(found)
        share = 1.0
        for _ in range(_HALVINGS * self.curved):
            here = self.expand(x)
            aim = np.where(self.definition[2] > 0, here, here + share * (full - here))
            found = self._known.closest(aim, size, self._accept)
            moved = self._farthest(x, self._free(aim)) if found is None else self._free(found)
            gaps = (np.array([self.expand(moved), here]) - full) / (size + (size == 0))
            if np.less(*np.square(gaps).sum(axis=1)):
                x = moved
            else:
                share /= 2
        neat = self.snap(tidy(x, _COARSE * np.minimum(self._free(size), self.upper - self.lower)))
        return neat if self.allows(neat) else x

    def _any_allowed(self, full: Floats, size: Floats, rng: np.random.Generator) -> Floats:
        x, scale = self.snap(self._free(full)), self._free(size)
        for reach in _REACHES:
            lower = np.maximum(self.lower, x - reach * scale)
            upper = np.minimum(self.upper, x + reach * scale)
            for i, y in enumerate(self.snap(rng.uniform(lower, upper, (_DRAWS, self.n)))):
                if self.allows(y):
                    return y
                if i < _PROJECTED_DRAWS:
                    found = self._known.closest(
                        self._widened(y), self._full_scale(scale), self._accept
                    )
                    if found is not None:
                        return self._free(found)
        fault = self._known.functions.fault
        raise InputError(
            "No point was found that satisfies the constraints that have keep_feasible; if there "
            "is one, give it as x0."
            + (f" A constraint's function failed: {fault}" if fault else "")
        )
