"""What a run puts in its folder."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from scipy.optimize import OptimizeResult

from madsfw.definition.problem import Problem, objective_names
from madsfw.errors import MadsfwError
from madsfw.evaluation.observer import Estimated, Observer, Record
from madsfw.run.identity import Identity
from madsfw.solver import Solver
from madsfw.storage.exports import variable_names, write_result, write_tables
from madsfw.storage.journal_format import CASES, from_row, stored_goal
from madsfw.storage.journal_writer import JournalWriter


class Folder(Observer):
    """The journal, and the files that are written from the result at the end."""

    def __init__(self, path: Path, problem: Problem, solver: Solver, identity: Identity) -> None:
        self._path, self._problem, self._identity = path, problem, identity
        self._calls = 0
        self._translation, variables = solver.translation, solver.variables
        # With named variables the solver's box is in its own terms, and says nothing to the user.
        lower, upper, granularity = [None] * 3 if variables else solver.mads.state.space.definition
        size = solver.design_space.dimension
        definition = {
            "name": problem.name,
            "title": problem.title,
            "function": getattr(problem.fun, "__name__", None),
            "variable_names": variable_names(problem, size),
            "constraint_names": problem.constraint_names,
            "variables": variables and variables.describe(),
            **stored_goal(solver.translation, objective_names(problem)),
            "residuals": solver.translation.residuals,
            "lower": lower,
            "upper": upper,
            "granularity": granularity,
            "x0": [from_row(row[:size], solver.design.variables, True) for row in solver.starts],
            "unrelaxable": problem.unrelaxable,
            "best_known": problem.best_known,
        }
        if problem.outputs:
            definition |= problem.outputs.describe()
        if solver.scenarios:
            definition[CASES] = solver.scenarios.describe()
        self._design = solver.design
        self.journal = JournalWriter(path, definition, solver.translation)

    def check_problem(self) -> None:
        """Refuse the journal of another problem, unless no call in it has worked."""
        journal, identity = self.journal, self._identity
        calls = (record.outcome for record in journal.past.records if record.call)
        worked = not all(self._translation.outcome(outcome).failure for outcome in calls)
        if not worked and (journal.difference or identity.has_changed(journal.past)):
            journal.begin_anew()
        journal.check_problem()
        identity.check(journal.past)

    def begin(self, start: Mapping[str, Any]) -> None:
        """Open a segment that runs as ``start`` says."""
        date = datetime.now().astimezone().isoformat(timespec="seconds")
        identity = self._identity.entry
        self.journal.begin(
            {"date": date, "madsfw": version("madsfw"), **start, "identity": identity}
        )

    def save(self, records: Sequence[Record]) -> None:
        """Return once the records of a call are on the disk."""
        self.journal.save(records)
        self._calls += 1
        # Now as well as at the end, which a killed run does not reach.
        if self._calls == 1:
            self.journal.note_mutable_state(self._identity.mutable_state())

    def revise(self, estimate: Estimated) -> None:
        self.journal.save_estimate(estimate)

    def finish(self, result: OptimizeResult) -> None:
        # If the journal cannot be written, the tables are all that the run leaves.
        with suppress(MadsfwError):
            self.journal.restore()
        write_result(self._path, result, self._problem, self._design)
        if self._calls:
            self.journal.note_mutable_state(self._identity.mutable_state())
        findings = {"x_error": result.x_error} if "x_error" in result else {}
        try:
            self.journal.end(result.status, result.message, **findings)
        finally:
            write_tables(self._path, result, self._problem, self._translation)
