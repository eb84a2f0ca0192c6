"""Turns the forms of ``initial_data`` into records."""

import logging
import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.base.checks import as_floats
from madsfw.definition.kinds import Choice, limits
from madsfw.definition.outcome import Outcome, as_outcome, sum_of_squares
from madsfw.definition.problem import Problem, goal_of
from madsfw.definition.variables import Variables
from madsfw.errors import InputError
from madsfw.evaluation.observer import Record
from madsfw.formats.table import read_data
from madsfw.mads.result import Evaluations, ParetoFront
from madsfw.mads.space import Space
from madsfw.mads.steps import Origin, Step
from madsfw.optimizer import Optimizer, solver_of
from madsfw.run.output_check import marked
from madsfw.run.settings import bounds_for
from madsfw.storage.journal import Journal, read_journal
from madsfw.storage.journal_format import FILE_NAME

logger = logging.getLogger("madsfw")

_FORMS = (
    "(X, f), (X, f, c), (X, f, c, ceq), a result's history or front, the path of a CSV file or, "
    "with named variables, a list of dictionaries"
)
_TOLERANCES = ("equality_tol", "constraint_tol")


class EarlierData:
    """The problem's own earlier evaluations, then the caller's. None counts against the budget."""

    def __init__(self, given: Any, problem: Problem, folder: Path | None) -> None:
        self._given, self._problem, self._folder = given, problem, folder
        self._variables = None if problem.variables is None else Variables(problem.variables)
        #: The name of the file, if the data is in one.
        self.file_name = Path(given).name if isinstance(given, (str, os.PathLike)) else None
        self._records: list[Record] | None = None
        self._goal = goal_of(problem)

    def records(self, dimension: int | None) -> list[Record]:
        """The data, which is read once. Without a ``dimension``, it says its own."""
        if self._records is None:
            problem, goal = self._problem, self._goal
            own = [(_row(x, self._variables), outcome) for x, outcome in problem.initial_data]
            pairs = self._from_journal() or self._pairs(dimension)
            self._records = [_record(x, marked(outcome, goal)) for x, outcome in (*own, *pairs)]
        for record in self._records:
            if self._problem.residuals and record.outcome.f < 0:
                raise InputError(
                    f"initial_data has f = {record.outcome.f:g}, which is no sum of squares; give "
                    "that, or a row of residuals for each point."
                )
            dimension = dimension or record.x.size
            if record.x.shape != (dimension,):
                raise InputError(
                    f"A point of initial_data has {record.x.size} values, but there are "
                    f"{dimension} variables."
                )
        return self._records

    def start(self, settings: Mapping[str, Any]) -> Any:
        """The best point, if the bounds give no box in which to begin and there is a row."""
        problem = self._problem
        if self._given is None and not problem.initial_data:
            return None
        if self._variables is not None:
            return self._named_start(self._variables, settings)
        given = problem.bounds, problem.integrality, problem.granularity
        dimension = len(problem.variable_names or ()) or None
        # SciPy's Bounds may hold one pair for all the variables.
        if problem.bounds is not None and np.size(getattr(problem.bounds, "lb", ())) != 1:
            box = Space(None, *given)
            if box.bounded.all():
                return None
            dimension = box.dimension
        records = self.records(dimension)
        if not records:
            return None
        space = Space(None, bounds_for(problem.bounds, records[0].x.size), *given[1:])
        if space.bounded.all() and space.dimension == 1:
            return None
        # A resumed run keeps its start, whatever rows have been added since.
        recorded = self._journal().problem.get("x0") or [()]
        if len(recorded[0]) == space.dimension and space.admits(x := np.array(recorded[0])):
            return x
        first = next((record.x for record in records if space.admits(record.x)), None)
        return self._best(space.arguments() | {"x0": first}, settings)

    def _named_start(self, variables: Variables, settings: Mapping[str, Any]) -> Any:
        ranges = [limits(kind) for kind in variables.values() if not isinstance(kind, Choice)]
        if np.isfinite(ranges).all() or not (records := self.records(len(variables))):
            return None
        # A resumed run keeps its start, whatever rows have been added since.
        if recorded := _first_allowed(self._journal().problem.get("x0", ()), variables):
            return recorded
        first = _first_allowed((variables.point(record.x) for record in records), variables)
        return self._best({"x0": first, "variables": variables}, settings)

    def _best(self, space: dict[str, Any], settings: Mapping[str, Any]) -> Any:
        """The point that the solver would give as its answer to the data."""
        if space["x0"] is None:
            raise InputError(
                "No row of initial_data is within the bounds and granularity; give x0."
            )
        problem = self._problem
        tolerances = {key: settings[key] for key in _TOLERANCES if key in settings}
        goal: dict[str, Any] = {"unrelaxable": problem.unrelaxable, "maximize": problem.maximize}
        goal["objectives"] = self._goal.objectives
        judge = Optimizer(**space, **goal, **tolerances, search="none")
        for record in self._records or ():
            solver_of(judge).tell(record.x, record.outcome)
        return space["x0"] if judge.best is None else judge.best.x

    def _pairs(self, dimension: int | None) -> Iterable[tuple[Floats, Outcome]]:
        given, variables, fit = self._given, self._variables, self._problem.residuals
        if given is None:
            return ()
        if isinstance(given, (str, os.PathLike)):
            return read_data(given, self._problem, dimension)
        count = self._goal.objectives
        if isinstance(given, (Evaluations, ParetoFront)):
            values = given.f, given.c, given.ceq
            pairs = _from_arrays(dimension, fit, count, _table(given.x, variables), *values)
            if isinstance(given, ParetoFront):
                return pairs
            R = (given.residuals or {}) if fit else {}
            return [
                (
                    x,
                    replace(
                        outcome, error=given.error[i], residuals=tuple(map(float, R.get(i, ())))
                    ),
                )
                for i, (x, outcome) in enumerate(pairs)
            ]
        listed = isinstance(given, (tuple, list))
        if listed and variables and all(isinstance(entry, Mapping) for entry in given):
            return [_from_entry(entry, variables, fit, count) for entry in given]
        if not listed or not 2 <= len(given) <= 4:
            raise InputError(f"initial_data must be {_FORMS}.")
        return _from_arrays(dimension, fit, count, _table(given[0], variables), *given[1:])

    def _from_journal(self) -> list[tuple[Floats, Outcome]]:
        """The rows of a file that is gone, if the run has taken them."""
        if self.file_name is None or os.path.exists(os.path.expanduser(self._given)):
            return []
        journal = self._journal()
        rows = [(r.x, r.outcome) for r in journal.records]
        if not rows or self.file_name not in {_file_name(part.start) for part in journal.segments}:
            return []
        logger.warning("%s is gone, so the run goes on with the rows in its journal.", self._given)
        return rows

    def _journal(self) -> Journal:
        folder = self._folder
        if folder is None or not os.path.isfile(folder / FILE_NAME):
            return Journal()
        return read_journal(folder, self._variables)


def not_recorded(data: Sequence[Record], recorded: Sequence[Record], noisy: bool) -> list[Record]:
    """The rows of ``data`` that a journal lacks. Under noise, each record stands for one row."""
    if not noisy:
        known = {record.x.tobytes() for record in recorded}
        return [record for record in data if record.x.tobytes() not in known]
    unmatched, new = Counter(map(_draw, recorded)), []
    for record in data:
        unmatched[draw := _draw(record)] -= 1
        if unmatched[draw] < 0:
            new.append(record)
    return new


def _draw(record: Record) -> tuple[bytes, str]:
    """Tells repeats apart, though not by the last digits, which a spreadsheet drops."""
    return record.x.tobytes(), "" if record.outcome.failure else f"{record.outcome.f:.10g}"


def _file_name(start: Mapping[str, Any]) -> str | None:
    if "initial_data" in start:
        return start["initial_data"]
    # Release 0.1.0 has it in the command alone.
    config = (start["command"] or {}).get("config", {})
    sections = [part for part in (config, config.get("problem")) if isinstance(part, dict)]
    names = [part.get("initial_data") for part in sections]
    return next((Path(name).name for name in names if isinstance(name, str)), None)


def _first_allowed(points: Iterable[Any], variables: Variables) -> Any:
    for point in points:
        with suppress(InputError):
            variables.starts(point)
            return point
    return None


def _record(point: Any, outcome: Outcome) -> Record:
    x = as_floats("initial_data", point) + 0.0
    if not np.isfinite(x).all():
        raise InputError(f"A point of initial_data holds NaN or infinity: {x.tolist()}.")
    return Record(x, replace(outcome, counted=False), Origin(Step.GIVEN))


def _row(point: Any, variables: Variables | None) -> Any:
    try:
        return point if variables is None else variables.row(point, "A point")
    except InputError as error:
        raise InputError(f"initial_data cannot be used. {error}") from None


def _table(points: Any, variables: Variables | None) -> Any:
    """Rows from one point or several, which may be in a pandas table."""
    if variables is None:
        return points
    if hasattr(points, "columns") and hasattr(points, "notna"):
        # pandas keeps the label None as NaN.
        points = points.astype(object).where(points.notna(), None).to_dict("records")
    points = [points] if hasattr(points, "keys") or not np.iterable(points) else list(points)
    if not any(np.iterable(x) and not isinstance(x, str) for x in points):
        points = [[x] for x in points] if len(variables) == 1 or not points else [points]
    return np.array([_row(x, variables) for x in points])


def _from_entry(
    entry: Mapping[str, Any], variables: Variables, fit: bool, objectives: int
) -> tuple[Floats, Outcome]:
    """A dictionary with the variables and, beside them, ``f``, ``c`` and ``ceq``."""
    point = dict(entry)
    told = {key: point.pop(key) for key in ("f", "c", "ceq") if key in entry.keys() - variables}
    if "f" not in told:
        raise InputError("A dictionary of initial_data has no objective under 'f'; or give (X, f).")
    f = np.nan if told["f"] is None else told["f"]
    values = f if objectives == 1 else np.ravel(f), told.get("c"), told.get("ceq")
    return _row(point, variables), as_outcome(values, fit and np.iterable(f), objectives)


def _from_arrays(
    dimension: int | None,
    fit: bool,
    objectives: int,
    points: Any,
    f: Any,
    c: Any = None,
    ceq: Any = None,
) -> list[tuple[Floats, Outcome]]:
    X = as_floats("X of initial_data", points)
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
