"""The variables as formulas see them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.definition.kinds import Choice, Real
from madsfw.definition.variables import Variables


class Naming:
    """Without named ``variables`` the point is the array x, of so many entries.

    A design's row or point lacks the parameters of the cases, which then have no value.
    """

    def __init__(self, variables: Variables | None, dimension: int = 0) -> None:
        self.parameters = variables.parameters if variables else {}
        if variables and self.parameters:
            kinds, resting = variables.declared.items(), variables.resting
            variables = Variables({n: kind for n, kind in kinds if n not in self.parameters})
            variables.resting = resting[: len(variables)]
        self._variables, self.dimension = variables, len(variables or range(dimension))
        if variables is None:
            self.names = ["x"]
            self.plain = self.reals = set(self.names)
            return
        declared = variables.declared
        self.names = [*declared, *self.parameters]
        #: Those that are numbers and always exist, and those that take any value in their range.
        self.plain = {n for n, k in declared.items() if not (isinstance(k, Choice) or k.when)}
        self.reals = {n for n, kind in declared.items() if isinstance(kind, Real)}

    def of_row(self, row: Floats, real: bool = False) -> dict[str, Any]:
        """A variable that does not exist has its start's value. If ``real``, any row will do."""
        if self._variables is None:
            return {"x": row}
        if real:
            return self._variables.nested(row.tolist(), np.array)
        design, places = row[: self.dimension], row[self.dimension :].astype(int).tolist()
        case = zip(self.parameters.items(), places, strict=False)
        values = self._variables.nested(self._variables.written(design), np.array)
        return values | {name: kind.value(place) for (name, kind), place in case}

    def of_point(self, point: Any) -> dict[str, Any]:
        named = self._variables is not None and isinstance(point, Mapping)
        return self.of_row(self._variables.row(point) if self._variables and named else point)
