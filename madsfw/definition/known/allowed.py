"""The known constraints as functions of the solver's floats.

The work is done on rows, where a linear constraint is linear even if the solver sees logarithms.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from madsfw.base.arrays import Floats, Mask
from madsfw.definition.constraints import Constraint, check_columns, dense
from madsfw.definition.kinds import Integer
from madsfw.definition.known.elimination import Elimination
from madsfw.definition.known.functions import Functions
from madsfw.definition.known.polytope import ROUNDING, Polytope
from madsfw.definition.known.presolve import bounding_box, without_flat_sides
from madsfw.definition.translation import Translation
from madsfw.errors import InputError

_LN10 = math.log(10)
#: Earlier data satisfies an equality if it is off by this share of the terms' size.
_DATA_ROUNDING = 1e-12
#: A projection aims this share of the terms' size inside, so that a sum holds in any order.
_MARGIN = ROUNDING / 4
#: The share of a granularity's effect by which a sum of granular variables gives way to its
#: rounding.
_GRANULARITY_MARGIN = 1e-4
_MOST_PROJECTIONS = 30


class KnownConstraints:
    """``definition`` has the solver's lower bounds, upper bounds and granularity."""

    def __init__(
        self,
        constraints: list[Constraint],
        translation: Translation,
        definition: tuple[Floats, Floats, Floats],
        unordered: Mask,
    ) -> None:
        lower, upper, granularity = self._definition = definition
        check_columns(constraints, len(lower))
        self._translation = translation
        self._held = unordered | (lower == upper)
        self._log, self._formatted, origin = _coordinates(translation, len(lower))
        ends = np.array([translation.decode(end) for end in (lower, upper)])
        ends[:, unordered] = lower[unordered], upper[unordered]

        linear = [each for each in constraints if each.matrix is not None]
        self._matrices = [each.matrix for each in linear]
        rows, low, high = _stacked(linear, len(lower))
        equal = low == high
        b = np.append(-low, high)
        sides = np.flatnonzero(np.isfinite(b) & ~np.tile(equal, 2))
        A = np.vstack([-rows, rows])[sides]
        polytope = Polytope(
            A, b[sides], rows[equal], low[equal], ends[0], ends[1], granularity, origin
        )
        polytope, kept = without_flat_sides(polytope)
        self._sides, self._limits = sides[kept], polytope.b
        #: The variables that a linear constraint names, and the solver's bounds around the set.
        self.involved, self.box = polytope.involved, self._encoded(*bounding_box(polytope), ends)

        # A dependent variable is best one that takes any value exactly.
        rank = np.select([granularity > 0, self._formatted, self._log], [3, 2, 1])
        self._elimination = Elimination(polytope, rank)
        self.dependent = np.isin(np.arange(len(lower)), self._elimination.dependent)
        self.polytope = polytope.cut(*polytope.bounds_as_rows(self.dependent))
        #: The inequalities in terms of the variables that are not dependent.
        self._reduced = self.polytope.A @ self._elimination.basis
        self.functions = Functions([c for c in constraints if c.matrix is None], polytope)
        #: Whether some inequality is not linear in the solver's floats.
        self.curved = bool(self.functions) or bool(self._reduced[:, self._log].any())

    def completed(self, full: Floats) -> tuple[Floats, bool]:
        """With the dependent variables filled in, and whether they can take those values."""
        i, polytope = self._elimination.dependent, self.polytope
        if not len(i):
            return full, True
        row = self._elimination.solved(self._translation.decode(full))
        wanted, rounding = row[i], ROUNDING * self._elimination.sizes(row)
        granularity, origin = polytope.granularity[i], polytope.origin[i]
        counts = np.rint((wanted - origin) / np.where(granularity > 0, granularity, 1))
        values = np.where(granularity > 0, origin + counts * granularity, wanted)
        values = np.where(values <= polytope.lower[i] + rounding, polytope.lower[i], values)
        row[i] = np.where(values >= polytope.upper[i] - rounding, polytope.upper[i], values)
        full = np.where(self.dependent, self._translation.encode(row) + 0.0, full)
        return full, bool((np.abs(row[i] - wanted) <= 2 * rounding).all())

    def keeps_equalities(self, full: Floats) -> bool:
        """Whether a point that came from elsewhere does, up to rounding."""
        row, i = self._translation.decode(full), self._elimination.dependent
        gaps = np.abs(self._elimination.solved(row) - row)[i]
        if (gaps <= _DATA_ROUNDING * self._elimination.sizes(row)).all():
            return True
        completed, possible = self.completed(full)
        return possible and bool(np.array_equal(self._translation.decode(completed), row))

    def keeps_inequalities(self, full: Floats) -> bool:
        """Computed as the user would, with no tolerance."""
        row = self._translation.decode(full)
        if len(self._limits):
            values = np.concatenate([np.ravel(matrix @ row) for matrix in self._matrices])
            if (np.append(-values, values)[self._sides] > self._limits).any():
                return False
        excess = self.functions.excess(row)
        return excess is not None and not (excess > 0).any()

    def linearised(self, full: Floats, scale: Floats) -> tuple[Floats, Floats]:
        """The inequalities' values, (m,), and gradients, (m, D). Those of the functions come first.

        Here and below, ``scale`` is a typical step in each variable, and is 0 for a dependent one.
        """
        row = self._translation.decode(full)
        excess, gradients = self._function_planes(row, self._row_scale(row, scale))
        gradients = np.vstack([gradients @ self._elimination.basis, self._reduced])
        values = np.append(excess, self.polytope.A @ row - self.polytope.b)
        return values, gradients * self._slopes(row)

    def hessians(self, full: Floats, scale: Floats, gradients: Floats) -> Floats:
        """(k, D, D), for the first k of the rows of `linearised`, beyond which all are linear."""
        row, count = self._translation.decode(full), len(gradients) - len(self._reduced)
        bent = np.flatnonzero(gradients[:, self._log].any(axis=1))
        hessians = np.zeros((max(count, bent.max(initial=-1) + 1), len(row), len(row)))
        if count and (excess := self.functions.excess(row)) is not None:
            jacobian = self._elimination.basis * self._slopes(row)
            plain = self.functions.hessians(row, excess, self._row_scale(row, scale) * ~self._held)
            hessians[:count] = jacobian.T @ plain @ jacobian
        logs = np.flatnonzero(self._log)
        hessians[:, logs, logs] += _LN10 * gradients[: len(hessians), logs]
        return hessians

    def motion(self, full: Floats, scale: Floats) -> Floats:
        """How far each variable goes, in its own typical steps, with a step of each: (D, D)."""
        row = self._translation.decode(full)
        sizes = self._row_scale(row, scale)
        return self._elimination.basis * scale * self._slopes(row) / (sizes + (sizes == 0))[:, None]

    def closest(
        self, full: Floats, scale: Floats, accept: Callable[[Floats], tuple[Floats, bool]]
    ) -> Floats | None:
        """A nearby point for which ``accept`` gives True, as that has rounded it.

        This is Newton's method: each step projects on the linearised constraints, with a margin
        that grows by what rounding has undone. If ``scale`` is given for the dependent variables,
        they are taken as they are, and need not satisfy the equalities.
        """
        decode, polytope = self._translation.decode, self.polytope
        row, real = decode(full), (polytope.granularity == 0) & ~self._held
        if scale[self.dependent].any():
            scale = scale * self._slopes(row)
        else:
            row, scale = self._elimination.solved(row), self._row_scale(row, scale)
        scale, blur = np.where(scale > 0, scale, 1.0), np.zeros(len(row))
        # A dependent variable is to meet its bounds exactly, and a sum of whole grains its limit.
        exact = np.arange(len(polytope.b)) < len(polytope.b) - len(self._limits)
        whole, yielded = ~polytope.A[:, real].any(axis=1), np.zeros(len(polytope.b))
        for attempt in range(_MOST_PROJECTIONS):
            inside = np.clip(row, polytope.lower, polytope.upper)
            excess, gradients = self._function_planes(inside, scale)
            cut = polytope.cut(gradients, gradients @ inside - excess)
            margins = _MARGIN * 2.0**attempt * (np.abs(cut.A) @ np.abs(inside))
            margins[len(excess) :] = np.where(exact | whole, yielded, margins[len(excess) :])
            margins += np.abs(cut.A) @ (blur * real)
            found = replace(cut, b=cut.b - margins).closest(row, scale, self._held)
            if (found := cut.closest(row, scale, self._held) if found is None else found) is None:
                return None
            full, allowed = accept(self._translation.encode(found))
            if allowed:
                return full
            if attempt and self.functions and not len(excess):
                return None
            seen = decode(full)
            blur = np.maximum(
                blur, 2 * np.abs([seen, self._elimination.solved(seen)] - found).max(0)
            )
            over = whole & (polytope.A @ seen > polytope.b)
            row, yielded = (
                found,
                yielded + _GRANULARITY_MARGIN * over * (np.abs(polytope.A) @ polytope.granularity),
            )
        return None

    def _function_planes(self, row: Floats, scale: Floats) -> tuple[Floats, Floats]:
        excess = self.functions.excess(row)
        if excess is None:
            return np.empty(0), np.empty((0, len(row)))
        return excess, self.functions.gradients(row, excess, scale * ~self._held)

    def _slopes(self, row: Floats) -> Floats:
        """The derivative of each entry of a row by the solver's float."""
        return np.where(self._log, _LN10 * row, 1.0)

    def _row_scale(self, row: Floats, scale: Floats) -> Floats:
        """A dependent variable's is the root mean square of the effects of the others' steps."""
        effects = self._elimination.basis * (scale * self._slopes(row))
        return np.sqrt((effects**2).sum(axis=1) / np.maximum((effects != 0).sum(axis=1), 1))

    def _encoded(self, lower: Floats, upper: Floats, ends: Floats) -> tuple[Floats, Floats]:
        encode, decode = self._translation.encode, self._translation.decode
        low, high = (
            np.where(self._formatted, encode(decode(encode(end))), encode(end))
            for end in (lower, upper)
        )
        given = self._definition
        return np.where(lower > ends[0], low, given[0]), np.where(upper < ends[1], high, given[1])


def _stacked(linear: list[Constraint], dimension: int) -> tuple[Floats, Floats, Floats]:
    rows = np.vstack([np.empty((0, dimension)), *(dense(each.matrix) for each in linear)])
    if not np.isfinite(rows).all():
        raise InputError("A LinearConstraint's matrix holds NaN or infinity.")
    low = np.concatenate([np.empty(0), *(each.lower for each in linear)])
    return rows, low, np.concatenate([np.empty(0), *(each.upper for each in linear)])


def _coordinates(translation: Translation, dimension: int) -> tuple[Mask, Mask, Floats]:
    """Which variables are logarithmic, which pass through a format, and where steps begin."""
    variables = translation.variables
    if variables is None:
        return np.zeros(dimension, bool), np.zeros(dimension, bool), np.zeros(dimension)
    log = np.array([getattr(kind, "log", False) for kind in variables.values()])
    formatted = np.array([bool(variables.formats.get(name)) for name in variables])
    formatted |= log & [isinstance(kind, Integer) for kind in variables.values()]
    shifted = np.array([bool(getattr(kind, "step", 0)) for kind in variables.values()])
    return log, formatted, -translation.encode(np.zeros(dimension)) * (shifted & ~log)
