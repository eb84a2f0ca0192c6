"""The forms of ``initial_data`` that are no table: arrays, dictionaries, results and journals."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.base.checks import as_floats
from madsfw.definition.kinds import UnknownLabelError
from madsfw.definition.outcome import Outcome, as_outcome, as_residuals, sum_of_squares
from madsfw.definition.variables import Variables
from madsfw.errors import InputError
from madsfw.evaluation.outputs.kinds import OutputKinds
from madsfw.mads.result import Evaluations, ParetoFront
from madsfw.storage.journal import sound_records
from madsfw.storage.journal_format import to_record

Pairs = list[tuple[Floats, Outcome]]

_FORMS = (
    "(X, f), (X, f, c), (X, f, c, ceq), a result's history or front, the path of a CSV file or, "
    "with named variables, a list of dictionaries"
)


class DataForms:
    def __init__(
        self,
        variables: Variables | None,
        fit: bool,
        objectives: int,
        outputs: OutputKinds | None,
        further: bool,
    ) -> None:
        """``further`` says whether SciPy's constraints follow those of the ``outputs``."""
        self._outputs, self._further = outputs, further
        self._variables, self._fit, self._objectives = variables, fit, objectives
        #: The error for each point with a label that the problem has not. Its row is NaN.
        self._unknown: list[InputError] = []

    def read(self, given: Any, dimension: int | None) -> Pairs:
        """Rows with a label that has since been removed are skipped."""
        pairs = self._read(given, dimension)
        if not self._unknown:
            return pairs
        if len(self._unknown) == len(pairs):
            raise InputError(f"initial_data cannot be used. {self._unknown[0]}")
        warnings.warn(
            f"{len(self._unknown)} rows of initial_data are skipped. {self._unknown[0]}",
            stacklevel=2,
        )
        return [(x, outcome) for x, outcome in pairs if not np.isnan(x).any()]

    def row(self, point: Any) -> Any:
        try:
            return point if self._variables is None else self._variables.row(point, "A point")
        except UnknownLabelError as error:
            self._unknown.append(error)
            return np.full(len(self._variables or ()), np.nan)
        except InputError as error:
            raise InputError(f"initial_data cannot be used. {error}") from None

    def _read(self, given: Any, dimension: int | None) -> Pairs:
        form = dimension, self._fit, self._objectives
        if isinstance(given, Path):
            return list(map(self._from_journal, sound_records(given)))
        if isinstance(given, (Evaluations, ParetoFront)):
            pairs = _from_arrays(*form, self._table(given.x), given.f, given.c, given.ceq)
            if isinstance(given, ParetoFront):
                return pairs
            R = (given.residuals or {}) if self._fit else {}
            pairs = [
                (x, replace(each, error=given.error[i], residuals=tuple(map(float, R.get(i, ())))))
                for i, (x, each) in enumerate(pairs)
            ]
            return self._with_outputs(pairs, given.outputs or {})
        listed = isinstance(given, (tuple, list))
        if listed and self._variables and all(isinstance(entry, Mapping) for entry in given):
            return list(map(self._from_entry, given))
        if not listed or not 2 <= len(given) <= 4:
            raise InputError(f"initial_data must be {_FORMS}.")
        return _from_arrays(*form, self._table(given[0]), *given[1:])

    def _with_outputs(self, pairs: Pairs, columns: Mapping[str, list[Any]]) -> Pairs:
        """Named outputs are judged by the limits as they are now."""
        outputs = self._outputs
        if not (
            outputs and outputs.in_own_units and columns and columns.keys() >= {*outputs.needed}
        ):
            return pairs
        judged = []
        for i, (x, told) in enumerate(pairs):
            values = {name: column[i] for name, column in columns.items()}
            own = outputs.read(outputs.line(values))
            further = replace(told, c=told.c[len(own.c) :], ceq=told.ceq[len(own.ceq) :])
            judged.append(
                (
                    x,
                    outputs.from_values(
                        values, further if self._further else replace(told, c=(), ceq=())
                    ),
                )
            )
        return judged

    def _table(self, points: Any) -> Any:
        """Rows from one point or several, which may be in a pandas table."""
        if self._variables is None:
            return points
        if hasattr(points, "columns") and hasattr(points, "notna"):
            # pandas keeps the label None as NaN.
            points = points.astype(object).where(points.notna(), None).to_dict("records")
        points = [points] if hasattr(points, "keys") or not np.iterable(points) else list(points)
        if not any(np.iterable(x) and not isinstance(x, str) for x in points):
            points = [[x] for x in points] if len(self._variables) == 1 or not points else [points]
        return np.array([self.row(x) for x in points])

    def _from_entry(self, entry: Mapping[str, Any]) -> tuple[Floats, Outcome]:
        """A dictionary with the variables and, beside them, ``f``, ``c`` and ``ceq``."""
        point, others = (
            dict(entry),
            entry.keys() - (self._variables.declared if self._variables else ()),
        )
        told = {key: point.pop(key) for key in ("f", "c", "ceq") if key in others}
        if "f" not in told:
            raise InputError(
                "A dictionary of initial_data has no objective under 'f'; or give (X, f)."
            )
        f = np.nan if told["f"] is None else told["f"]
        values = f if self._objectives == 1 else np.ravel(f), told.get("c"), told.get("ceq")
        return self.row(point), as_outcome(values, self._fit and np.iterable(f), self._objectives)

    def _from_journal(self, entry: Mapping[str, Any]) -> tuple[Floats, Outcome]:
        x = entry["x"]
        if self._variables is None and isinstance(x, Mapping):
            x = list(x.values())
        outcome = to_record({**entry, "type": "data", "x": []}, None).outcome
        return self.row(x), outcome if self._fit else replace(outcome, residuals=())


def _from_arrays(
    dimension: int | None,
    fit: bool,
    objectives: int,
    points: Any,
    f: Any,
    c: Any = None,
    ceq: Any = None,
) -> Pairs:
    X = as_floats("X of initial_data", points)
    if fit and np.iscomplexobj(f):
        f = [as_residuals(row) for row in np.atleast_2d(f)]
    f = as_floats("f of initial_data", f)
    # A fit's data has a row of residuals for each point, or else their sum of squares.
    residuals = fit and (f.ndim > 1 or (f.size > 1 and X.size == dimension))
    count = len(np.atleast_2d(f)) if residuals or objectives > 1 else f.size
    one_variable = dimension == 1 or (dimension is None and X.size == count)
    X = X.reshape(-1, 1) if one_variable and X.ndim < 2 else np.atleast_2d(X)
    if not X.size:
        return []
    F, C, E = (_rows(name, v, len(X)) for name, v in {"f": f, "c": c, "ceq": ceq}.items())
    if residuals and F[0]:
        rows = zip(X, map(tuple, F), map(tuple, C), map(tuple, E), strict=True)
        return [(x, Outcome(sum_of_squares(r), c, e, residuals=r)) for x, r, c, e in rows]
    if objectives > 1 and len(F[0]) != objectives:
        raise InputError(f"f of initial_data needs {objectives} values a point, not {len(F[0])}.")
    if len(F[0]) != objectives:
        hint = " For rows of objectives, set objectives; of residuals, set residuals=True."
        raise InputError(
            f"f of initial_data needs one value a point; give {_FORMS}.{'' if fit else hint}"
        )
    return [
        (x, Outcome(F[i][0], tuple(C[i]), tuple(E[i]), further=tuple(F[i][1:])))
        for i, x in enumerate(X)
    ]


def _rows(name: str, values: Any, count: int) -> list[list[float]]:
    if values is None:
        return [[]] * count
    table = np.atleast_1d(as_floats(f"{name} of initial_data", values))
    if count != 1 and len(table) != count:
        raise InputError(f"initial_data has {count} points, but its {name} has {len(table)} rows.")
    return table.reshape(count, table.size // count).tolist()
