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
from scipy.optimize import OptimizeResult

from madsfw.base.arrays import Floats
from madsfw.base.checks import as_floats
from madsfw.definition.kinds import Choice, limits
from madsfw.definition.outcome import Outcome
from madsfw.definition.problem import Problem, goal_of, scenarios_in
from madsfw.definition.scenarios import Scenario
from madsfw.definition.variables import Variables
from madsfw.errors import InputError
from madsfw.evaluation.observer import Record
from madsfw.formats.columns import CASE_COLUMN
from madsfw.formats.points import read_starts
from madsfw.formats.table import read_data
from madsfw.mads.space import Space
from madsfw.mads.steps import Origin, Step
from madsfw.optimizer import Optimizer, solver_of
from madsfw.run.data_forms import DataForms, Pairs
from madsfw.run.output_check import marked
from madsfw.run.settings import bounds_for
from madsfw.solver import Solver
from madsfw.storage.exports import HISTORY_FILE, RESULT_FILE
from madsfw.storage.journal import Journal, read_journal
from madsfw.storage.journal_format import BARRED, FILE_NAME

logger = logging.getLogger("madsfw")

_TOLERANCES = ("equality_tol", "constraint_tol")


class EarlierData:
    """The problem's own earlier evaluations, then the caller's. None counts against the budget."""

    def __init__(self, given: Any, problem: Problem, folder: Path | None, further: bool) -> None:
        """``further`` says whether the run has SciPy's constraints beside the problem's own."""
        self._given, self._folder, self._further = given, folder, further
        self._problem = problem
        self._design = None if problem.variables is None else Variables(problem.variables)
        self._scenarios = scenarios_in(problem)
        #: Those of a row of the data, which has the parameters of its case too.
        self._variables = self._scenarios.variables if self._scenarios else self._design
        #: The name of the file, if the data is in one.
        self.file_name = Path(given).name if isinstance(given, (str, os.PathLike)) else None
        self._records: list[Record] | None = None
        self._goal = goal_of(problem)
        self._forms = self._forms_with(self._variables)

    def records(self, dimension: int | None) -> list[Record]:
        """The data, which is read once. Without a ``dimension``, it says its own."""
        if self._records is None:
            problem, goal = self._problem, self._goal
            own = [(self._forms.row(x), outcome) for x, outcome in problem.initial_data]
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

    def for_solver(self, solver: Solver) -> list[Record]:
        """The data, in which a variable that does not exist is at rest."""
        records = self.records(solver.dimension)
        if variables := solver.variables:
            for record in records:
                record.x = variables.at_rest(record.x)
        if self._problem.known and (known := solver.search_state.known) and not self._scenarios:
            # The history has no value of these constraints, by which a report could tell.
            for record in records:
                if not known.allows(solver.translation.encode(record.x)[known.free]):
                    record.origin = Origin(Step.GIVEN, details={BARRED: True})
        return records

    def start(self, settings: Mapping[str, Any]) -> Any:
        """The ``x0``: as given, from a file or, if the bounds give no box, the best row."""
        problem = self._problem
        if isinstance(problem.x0, (str, os.PathLike)):
            # The file may be this run's own result, or be gone.
            if (journal := self.journal()).records and journal.problem["x0"]:
                return journal.problem["x0"]
            return read_starts(problem.x0, problem.bounds, problem.variable_names, self._design)
        if problem.x0 is not None or (self._given is None and not problem.initial_data):
            return problem.x0
        if self._design is not None:
            return self._named_start(self._design, settings)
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
        recorded = self.journal().problem.get("x0") or [()]
        if len(recorded[0]) == space.dimension and space.admits(x := np.array(recorded[0])):
            return x
        first = next((record.x for record in records if space.admits(record.x)), None)
        return self._best(space.arguments() | {"x0": first}, settings)

    def _named_start(self, variables: Variables, settings: Mapping[str, Any]) -> Any:
        ranges = [limits(kind) for kind in variables.values() if not isinstance(kind, Choice)]
        if np.isfinite(ranges).all() or not (records := self.records(len(self._variables or ()))):
            return None
        # A resumed run keeps its start, whatever rows have been added since.
        if recorded := _first_allowed(self.journal().problem.get("x0", ()), variables):
            return recorded
        first = _first_allowed((variables.point(r.x[: len(variables)]) for r in records), variables)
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
            solver_of(judge).tell(record.x[: solver_of(judge).dimension], record.outcome)
        return space["x0"] if judge.best is None else judge.best.x

    def _forms_with(self, variables: Variables | None) -> DataForms:
        problem, count = self._problem, self._goal.objectives
        return DataForms(variables, problem.residuals, count, problem.outputs, self._further)

    def _pairs(self, dimension: int | None) -> Iterable[tuple[Floats, Outcome]]:
        """A row says its case by the values of the parameters or, lacking those, by its name."""
        scenarios = self._scenarios
        if self._given is None or not (scenarios and scenarios.has_cases):
            return () if self._given is None else self._read(self._variables, dimension)
        try:
            return self._read(scenarios.variables, dimension)
        except InputError as error:
            named = Variables(scenarios.design.declared | {CASE_COLUMN: Choice(scenarios.names)})
            try:
                pairs = self._read(named, len(named))
            except InputError:
                raise InputError(
                    f"{error} Each row must say which case it is of: by the parameters "
                    f"{', '.join(scenarios.parameters)}, or by its name under {CASE_COLUMN}."
                ) from None
        return [(scenarios.row(x[:-1], Scenario(int(x[-1]))), outcome) for x, outcome in pairs]

    def _read(self, variables: Variables | None, dimension: int | None) -> Pairs:
        given, problem = self._given, self._problem
        if self._scenarios and variables:
            problem = replace(problem, variables=variables, variable_names=variables.names)
        if isinstance(given, (str, os.PathLike)):
            given = _file_of(Path(given).expanduser(), self._problem.residuals)
            if given.suffix != ".jsonl":
                return read_data(given, problem, dimension, self._further)
        given = given.get("history", given) if isinstance(given, OptimizeResult) else given
        return self._forms_with(variables).read(given, dimension)

    def _from_journal(self) -> list[tuple[Floats, Outcome]]:
        """The rows of a file that is gone, if the run has taken them."""
        if self.file_name is None or os.path.exists(os.path.expanduser(self._given)):
            return []
        journal = self.journal()
        rows = [(r.x, r.outcome) for r in journal.records]
        if not rows or self.file_name not in {_file_name(part.start) for part in journal.segments}:
            return []
        logger.warning("%s is gone, so the run goes on with the rows in its journal.", self._given)
        return rows

    def journal(self) -> Journal:
        """That of the run itself, so far."""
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


def _file_of(path: Path, fit: bool) -> Path:
    """A run's folder or result stands for its history, or for its journal, which has residuals."""
    folder = path.parent if path.name == RESULT_FILE else path
    names = (FILE_NAME, HISTORY_FILE) if fit else (HISTORY_FILE, FILE_NAME)
    return next((folder / name for name in names if os.path.isfile(folder / name)), path)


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
