"""Turns the forms of ``initial_data`` into records."""

import logging
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.base.checks import as_floats
from madsfw.definition.outcome import Outcome
from madsfw.definition.problem import Problem
from madsfw.errors import InputError
from madsfw.evaluation.observer import Record
from madsfw.formats.table import read_data
from madsfw.mads.result import Evaluations
from madsfw.mads.space import Space
from madsfw.mads.steps import Origin, Step
from madsfw.optimizer import Optimizer
from madsfw.run.settings import bounds_for
from madsfw.storage.journal import Journal, read_journal
from madsfw.storage.journal_format import FILE_NAME

logger = logging.getLogger("madsfw")

_FORMS = "(X, f), (X, f, c), (X, f, c, ceq), a result's history or the path of a CSV file"
_TOLERANCES = ("equality_tol", "constraint_tol")


class EarlierData:
    """The problem's own earlier evaluations, then the caller's. None counts against the budget."""

    def __init__(self, given: Any, problem: Problem, folder: Path | None) -> None:
        self._given, self._problem, self._folder = given, problem, folder
        #: The name of the file, if the data is in one.
        self.file_name = Path(given).name if isinstance(given, (str, os.PathLike)) else None
        self._records: list[Record] | None = None

    def records(self, dimension: int | None) -> list[Record]:
        """The data, which is read once. Without a ``dimension``, it says its own."""
        if self._records is None:
            problem = self._problem
            pairs = self._from_journal() or _pairs(self._given, problem, dimension)
            self._records = [_record(*pair) for pair in (*problem.initial_data, *pairs)]
        for record in self._records:
            dimension = dimension or record.x.size
            if record.x.shape != (dimension,):
                raise InputError(
                    f"A point of initial_data has {record.x.size} values, but there are "
                    f"{dimension} variables."
                )
        return self._records

    def start(self, settings: Mapping[str, Any]) -> Floats | None:
        """The best row, if the bounds give no box in which to begin and there is a row."""
        problem = self._problem
        if self._given is None and not problem.initial_data:
            return None
        limits = problem.bounds, problem.integrality, problem.granularity
        dimension = len(problem.variable_names or ()) or None
        # SciPy's Bounds may hold one pair for all the variables.
        if problem.bounds is not None and np.size(getattr(problem.bounds, "lb", ())) != 1:
            box = Space(None, *limits)
            if box.bounded.all():
                return None
            dimension = box.dimension
        records = self.records(dimension)
        if not records:
            return None
        space = Space(None, bounds_for(problem.bounds, records[0].x.size), *limits[1:])
        if space.bounded.all() and space.dimension == 1:
            return None
        # A resumed run keeps its start, whatever rows have been added since.
        recorded = self._journal().problem.get("x0") or [()]
        if len(recorded[0]) == space.dimension and space.admits(x := np.array(recorded[0])):
            return x
        return _best_row(records, space, problem, settings)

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
        return read_journal(folder) if folder and os.path.isfile(folder / FILE_NAME) else Journal()


def _file_name(start: Mapping[str, Any]) -> str | None:
    if "initial_data" in start:
        return start["initial_data"]
    # Release 0.1.0 has it in the command alone.
    config = (start["command"] or {}).get("config", {})
    sections = [part for part in (config, config.get("problem")) if isinstance(part, dict)]
    names = [part.get("initial_data") for part in sections]
    return next((Path(name).name for name in names if isinstance(name, str)), None)


def _best_row(
    records: list[Record], space: Space, problem: Problem, settings: Mapping[str, Any]
) -> Floats:
    """The point that the solver would give as its answer to the data."""
    first = next((record.x for record in records if space.admits(record.x)), None)
    if first is None:
        raise InputError("No row of initial_data is within the bounds and granularity; give x0.")
    tolerances = {key: settings[key] for key in _TOLERANCES if key in settings}
    arguments: dict[str, Any] = space.arguments() | {
        "x0": first,
        "unrelaxable": problem.unrelaxable,
    }
    judge = Optimizer(**arguments, **tolerances, search="none")
    for record in records:
        outcome = record.outcome
        judge.tell(record.x, outcome.f, outcome.c, outcome.ceq, error=outcome.error, counted=False)
    return first if judge.best is None else judge.best.x


def _record(point: Any, outcome: Outcome) -> Record:
    x = as_floats("initial_data", point) + 0.0
    if not np.isfinite(x).all():
        raise InputError(f"A point of initial_data holds NaN or infinity: {x.tolist()}.")
    return Record(x, replace(outcome, counted=False), Origin(Step.GIVEN))


def _pairs(given: Any, problem: Problem, dimension: int | None) -> Iterable[tuple[Any, Outcome]]:
    if given is None:
        return ()
    if isinstance(given, (str, os.PathLike)):
        return read_data(given, problem, dimension)
    if isinstance(given, Evaluations):
        pairs = _from_arrays(dimension, given.x, given.f, given.c, given.ceq)
        return [(x, replace(o, error=e)) for (x, o), e in zip(pairs, given.error, strict=True)]
    if not isinstance(given, (tuple, list)) or not 2 <= len(given) <= 4:
        raise InputError(f"initial_data must be {_FORMS}.")
    return _from_arrays(dimension, *given)


def _from_arrays(
    dimension: int | None, points: Any, f: Any, c: Any = None, ceq: Any = None
) -> list[tuple[Floats, Outcome]]:
    X = as_floats("X of initial_data", points)
    one_variable = dimension == 1 or (dimension is None and X.size == np.size(f))
    X = X.reshape(-1, 1) if one_variable and X.ndim < 2 else np.atleast_2d(X)
    if not X.size:
        return []
    F, C, E = (_rows(name, v, len(X)) for name, v in {"f": f, "c": c, "ceq": ceq}.items())
    if len(F[0]) != 1:
        raise InputError(f"f of initial_data needs one value a point; give {_FORMS}.")
    return [(x, Outcome(F[i][0], tuple(C[i]), tuple(E[i]))) for i, x in enumerate(X)]


def _rows(name: str, values: Any, count: int) -> list[list[float]]:
    if values is None:
        return [[]] * count
    table = np.atleast_1d(as_floats(f"{name} of initial_data", values))
    if count != 1 and len(table) != count:
        raise InputError(f"initial_data has {count} points, but its {name} has {len(table)} rows.")
    return table.reshape(count, table.size // count).tolist()
