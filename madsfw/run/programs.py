"""What a run does for a problem whose function is a program."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from madsfw.definition.problem import Problem, given_objective_names, goal_of
from madsfw.definition.variables import Variables
from madsfw.errors import InputError
from madsfw.evaluation.executable.kept import CALLS_FOLDER, KeptFolders, KeptFront, KeptUnderNoise
from madsfw.evaluation.executable.program import Executable
from madsfw.evaluation.observer import Estimated, Observer, Record
from madsfw.evaluation.outputs.kinds import OutputKinds

logger = logging.getLogger("madsfw")


def with_programs(problem: Problem, keywords: Mapping[str, Any], folder: Path | None) -> Problem:
    """Its programs know its variables, and it knows their formats, goals and residuals."""
    fun, surrogate, variables = problem.fun, problem.surrogate, problem.variables
    if isinstance(surrogate, Executable):
        problem = replace(problem, surrogate=surrogate.for_run(variables))
    if not isinstance(fun, Executable):
        return problem
    if variables is not None or fun.own_folder:
        fun = fun.for_run(variables, folder and folder / CALLS_FOLDER)
    for notice in fun.notices():
        logger.warning(notice)
    if formats := fun.formats():
        variables = Variables(variables).formatted(formats)
    residuals = bool(fun.outputs.residuals)
    if problem.residuals and not residuals:
        raise InputError("residuals is set, but none of the program's outputs has the kind RES.")
    problem = _with_goals(problem, fun.outputs, keywords.get("maximize") is not None)
    return replace(problem, fun=fun, variables=variables, residuals=residuals)


def _with_goals(problem: Problem, outputs: OutputKinds, maximize_is_given: bool) -> Problem:
    """The outputs say how many objectives there are, and may say their names and directions."""
    count, names = len(outputs.goals), outputs.objective_names
    if problem.objectives is not None and (stated := goal_of(problem).objectives) != count:
        raise InputError(
            f"objectives says {stated}, but the program's outputs have {count}; make each "
            "objective OBJ, or give it a goal."
        )
    if names and given_objective_names(problem) not in (None, names):
        raise InputError(
            f"The outputs name the objectives {', '.join(names)}; leave objectives out."
        )
    problem = replace(problem, objectives=given_objective_names(problem) or names or count)
    flags = (goal_of(problem).signs < 0).tolist()
    binding = maximize_is_given or any(flags)
    for i, (name, goal) in enumerate(zip(names or (), outputs.goals, strict=False)):
        if goal and binding and flags[i] != (goal == "max"):
            raise InputError(f"Output {name} has the goal {goal}, and maximize says otherwise.")
        flags[i] |= goal == "max"
    return replace(problem, maximize=flags if count > 1 else flags[0])


class ProgramRun(Observer):
    """Follows a program's calls, to add its outputs and its kept folders to the result."""

    def __init__(
        self, problem: Problem, workers: int, folder: Path | None, past: Sequence[Record]
    ) -> None:
        program = problem.fun
        assert isinstance(program, Executable)
        if workers > 1 and not program.own_folder:
            _check_sharing(program, workers)
        self._outputs = program.outputs
        self._kept: KeptFolders | None = None
        if folder and program.own_folder:
            several = len(program.outputs.goals) > 1
            keeper = KeptFront if several else KeptUnderNoise if problem.noisy else KeptFolders
            self._kept = keeper(folder / CALLS_FOLDER, (record.call for record in past))
        self._rows: list[dict[str, float | str]] = []
        self._best: dict[str, float | str] = dict.fromkeys(self._outputs.names, np.nan)

    def start(self) -> None:
        if self._kept:
            self._kept.start()

    def update(self, record: Record, improved: bool) -> None:
        if self._kept:
            self._kept.update(record, improved)
        if self._outputs.in_own_units:
            self._rows.append(self._outputs.by_name(record.outcome))
            self._best = self._rows[-1] if improved else self._best

    def redraw(self, front: Sequence[Record], balanced: Record) -> None:
        if self._kept:
            self._kept.redraw(front, balanced)
        if self._outputs.in_own_units:
            self._best = self._outputs.by_name(balanced.outcome)

    def revise(self, estimate: Estimated) -> None:
        if self._kept:
            self._kept.revise(estimate)
        if self._outputs.in_own_units:
            outcome = self._outputs.with_estimates(estimate.record.outcome, estimate.outcome)
            self._best = self._outputs.by_name(outcome)

    def finish(self, result: OptimizeResult) -> None:
        if self._kept:
            self._kept.finish(result)
            result.folders = self._kept.paths
        if self._outputs.in_own_units:
            # Ctrl-C may have come between the solver's taking a value and our hearing of it.
            unheard = [np.nan] * (len(result.history) - len(self._rows))
            names = self._outputs.names
            columns = {name: [row[name] for row in self._rows] + unheard for name in names}
            result.outputs, result.history = self._best, replace(result.history, outputs=columns)


def _check_sharing(program: Executable, workers: int) -> None:
    """Calls that overwrite each other's files give wrong values, and no sign of it."""
    for file in filter(None, program.outputs.files):
        raise InputError(f"All {workers} workers would write the same {file}; set own_folder.")
    if program.shares_folder_by_default:
        logger.warning(
            "%d calls run at once in one folder, so a file that the program writes there under a "
            "fixed name will mix up their values. Set own_folder to true for a folder each, or to "
            "false if there is no such file.",
            workers,
        )
