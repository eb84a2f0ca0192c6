"""Between the user's terms and the solver's: a box of floats, and objectives to lower."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from madsfw import registry
from madsfw.base.arrays import Floats
from madsfw.base.checks import as_floats, flag, per_variable, real_number, whole_number
from madsfw.definition.coordinates import Coordinate, coordinate
from madsfw.definition.outcome import HUGE, Outcome
from madsfw.definition.variables import Variables, about
from madsfw.errors import InputError

MOST_OBJECTIVES = 4


class Translation:
    """A *point* is what the user writes, a *row* the same as floats, and *full* the solver's floats
    for all the variables. Without ``variables`` the three are one."""

    def __init__(
        self,
        variables: Any = None,
        x0: Any = None,
        maximize: Any = False,
        residuals: Any = False,
        objectives: Any = None,
    ) -> None:
        self.variables = None if variables is None else Variables(variables).started(x0)
        #: The user's objectives are the solver's times these; ``sign`` is the first.
        self.signs = _signs(maximize, objectives)
        self.sign, self.objectives = self.signs.item(0), len(self.signs)
        #: Whether the user gives residuals in place of the objective.
        self.residuals = flag("residuals", residuals)
        if self.residuals and self.sign < 0:
            raise InputError("A sum of squares is minimised: give residuals or maximize, not both.")
        if self.residuals and self.objectives > 1:
            raise InputError(
                "Residuals make one objective: give residuals or objectives, not both."
            )
        self._x0, self._coordinates = x0, list[Coordinate]()
        if self.variables is None:
            several = isinstance(x0, (list, tuple)) and x0
            if isinstance(x0[0] if several else x0, Mapping):
                raise InputError("x0 has names, so give variables, with the kind of each.")
            return
        starts = self.variables.starts(x0)
        for i, (name, kind) in enumerate(self.variables.items()):
            with about(name):
                exact = [] if starts is None else starts[:, i].tolist()
                exact += [self.variables.resting.item(i)] * bool(kind.when)
                spec = self.variables.formats.get(name, "")
                self._coordinates.append(coordinate(kind, exact, spec))
        if starts is not None:
            self._x0 = np.array([self.encode(row) for row in starts])

    def box(self, bounds: Any, integrality: Any, granularity: Any) -> dict[str, Any]:
        """The arguments of the solver's space, from these or else from the variables."""
        given = {"bounds": bounds, "integrality": integrality, "granularity": granularity}
        if self.variables is None:
            return {"x0": self._x0, **given}
        for key in (key for key, value in given.items() if value is not None):
            raise InputError(f"Give variables or {key}, not both: the variables have their own.")
        coordinates = self._coordinates
        bounds = np.array([each.bounds for each in coordinates], dtype=float)
        return {
            "x0": None if self._x0 is None else np.clip(self._x0, *bounds.T),
            "bounds": bounds,
            "granularity": [each.granularity for each in coordinates],
            "unordered": [each.unordered for each in coordinates],
            "periodic": [each.periodic for each in coordinates],
            "rounding": {i: c.rounded for i, c in enumerate(coordinates) if hasattr(c, "rounded")},
            "conditions": [
                each._replace(values=list(map(coordinates[each.parent].encode, each.values)))
                for each in self.variables.conditions
            ],
            "resting": self.encode(self.variables.resting),
        }

    def encode(self, row: Floats) -> Floats:
        if self.variables is None:
            return row
        pairs = zip(self._coordinates, row.tolist(), strict=True)
        return np.array([each.encode(value) for each, value in pairs], dtype=float)

    def decode(self, full: Floats) -> Floats:
        if self.variables is None:
            return full
        pairs = zip(self._coordinates, full.tolist(), strict=True)
        return np.array([each.decode(u) for each, u in pairs], dtype=float)

    def point(self, row: Floats) -> Any:
        """A dictionary with named variables, and otherwise a copy."""
        return row.copy() if self.variables is None else self.variables.point(row)

    def points(self, rows: Floats) -> Any:
        """A list of dictionaries, or a copy."""
        return rows.copy() if self.variables is None else [self.point(row) for row in rows]

    def errors(self, row: Floats | None, errors: Floats) -> Any:
        """Standard errors at a row, shaped like a point, from those of the solver's floats."""
        if self.variables is None:
            return errors
        if row is not None:
            pairs = zip(self._coordinates, self.encode(row).tolist(), strict=True)
            errors = errors * [each.slope(u) for each, u in pairs]
        nested = self.variables.nested(errors.tolist(), np.array)
        return nested if row is None else {name: nested[name] for name in self.point(row)}

    def row(self, point: Any, dimension: int) -> Floats:
        if self.variables is not None:
            return self.variables.row(point)
        plain = isinstance(point, np.ndarray) and point.dtype == float
        row: Floats = point if plain else as_floats("x", point)
        if row.shape != (dimension,):
            raise InputError(
                f"x must be one point of {dimension} values, not of shape {row.shape}."
            )
        return row

    def lengths(self, name: str, sizes: Any, dimension: int) -> Floats:
        """Frame sizes for the solver, from one, one for each variable, or some by name."""
        if self.variables is None:
            return per_variable(name, sizes, dimension)
        if isinstance(sizes, Mapping):
            for key in sizes.keys() - self.variables.declared.keys():
                raise registry.unknown(f"variable in {name}", key, self.variables.declared)
            places = self.variables.places.items()
            sizes = np.hstack(
                [per_variable(name, sizes.get(key, 0), len(at)) for key, at in places]
            )
        pairs = zip(self._coordinates, per_variable(name, sizes, dimension), strict=True)
        return np.array([each.length(size) for each, size in pairs])

    def outcome(self, told: Outcome) -> Outcome:
        """With objectives to lower."""
        if self.signs.min() > 0 or len(told.objectives) != self.objectives:
            return told
        first, *further = lowered = (self.signs * told.objectives).tolist()
        worst = any(f >= HUGE and sign < 0 for f, sign in zip(lowered, self.signs, strict=True))
        cause = f"{'an' if further else 'the'} objective is -1e20 or less" if worst else None
        return replace(told, f=first, further=tuple(further), error=told.error or cause)

    def target(self, given: Any) -> Floats:
        """For the solver, from a number for each objective."""
        if self.objectives == 1:
            return self.signs * real_number("target", given)
        target = as_floats("target", given)
        if target.shape != self.signs.shape or np.isnan(target).any():
            raise InputError(f"target must hold a number for each objective, not {given!r}.")
        return self.signs * target

    def values(self, lowered: Floats) -> Floats:
        """A copy of the solver's rows of values, with the user's sign."""
        values = lowered.copy()
        values[..., : self.objectives] *= self.signs
        return values


def _signs(maximize: Any, objectives: Any) -> Floats:
    """A list of flags, or of names, also says how many objectives there are."""
    if isinstance(objectives, (list, tuple)):
        objectives = len(objectives)
    flags = list(maximize) if isinstance(maximize, (list, tuple, np.ndarray)) else None
    count = len(flags or [0]) if objectives is None else whole_number("objectives", objectives, 1)
    if count > MOST_OBJECTIVES:
        raise InputError(
            f"There are {count} objectives, and madsfw takes up to {MOST_OBJECTIVES}. With more, "
            "nearly every point is undominated; turn some into constraints."
        )
    if flags is not None and len(flags) != count:
        raise InputError(f"maximize has {len(flags)} flags for {count} objectives.")
    return np.array(
        [-1.0 if flag("maximize", each) else 1.0 for each in flags or [maximize] * count]
    )
