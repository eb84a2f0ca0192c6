"""What a run does for a problem whose function is a program, or has named outputs."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from scipy.optimize import OptimizeResult

from madsfw.cases.solver import CaseSolver
from madsfw.definition.problem import Problem, scenarios_in
from madsfw.definition.variables import Variables
from madsfw.errors import InputError
from madsfw.evaluation.executable.kept import (
    CALLS_FOLDER,
    KeptCases,
    KeptFolders,
    KeptFront,
    KeptUnderNoise,
)
from madsfw.evaluation.executable.program import Executable
from madsfw.evaluation.observer import Estimated, Observer, Record
from madsfw.evaluation.outputs.calculator import named_formulas
from madsfw.evaluation.outputs.goals import goals_of
from madsfw.evaluation.outputs.kinds import OutputKinds, as_outputs
from madsfw.evaluation.outputs.locators import Key
from madsfw.solver import Solver
from madsfw.tables.measured import load_data

logger = logging.getLogger("madsfw")


def with_outputs(problem: Problem, keywords: Mapping[str, Any]) -> Problem:
    """With its ``outputs`` read and its ``data`` loaded, from the program or from the keywords."""
    formulas, data = named_formulas(problem.formulas), load_data(problem.data, Path.cwd())
    if problem.variables is None:
        names = enumerate(problem.variable_names or ())
        used = (
            formulas
            or problem.known
            or isinstance(problem.outputs, Mapping)
            or _has_formulas(problem.fun)
        )
        formulas = {name: f"x[{i}]" for i, name in names if used and name != "x"} | formulas
    outputs, programs = problem.outputs and as_outputs(problem.outputs), dict[str, Any]()
    for key in ("surrogate", "fun"):
        if isinstance(program := getattr(problem, key), Executable):
            changes: dict[str, Any] = {
                "formulas": formulas | program.formulas | named_formulas(problem.formulas),
                "data": program.data | data,
            }
            changes |= {"outputs": outputs.spec} if outputs else {}
            programs[key] = program.amended(**changes) if formulas or data or outputs else program
    if program := programs.get("fun"):
        outputs, formulas, data = program.outputs, program.formulas, program.data
    elif outputs:
        _check_for_function(outputs)
    problem = replace(problem, **programs, outputs=outputs, formulas=formulas, data=data)
    if not outputs:
        return problem
    insists = keywords.get("maximize") is not None
    stated = goals_of(outputs, problem.objectives, problem.maximize, problem.residuals, insists)
    if keywords.get("constraint_names") is None and (
        keywords.get("outputs") or not problem.constraint_names
    ):
        stated["constraint_names"] = outputs.constraint_names
    if keywords.get("unrelaxable") is None and (
        keywords.get("outputs") or problem.unrelaxable is False
    ):
        stated["unrelaxable"] = outputs.unrelaxable
    return replace(problem, **stated)


def with_programs(problem: Problem, folder: Path | None, seed: int) -> Problem:
    """Its programs know its variables, and it knows their formats."""
    fun, surrogate, variables = problem.fun, problem.surrogate, problem.variables
    if isinstance(surrogate, Executable):
        problem = replace(problem, surrogate=surrogate.for_run(variables, None, seed))
    if not isinstance(fun, Executable):
        return problem
    scenarios = scenarios_in(problem)
    of_calls = scenarios.variables if scenarios else variables
    fun = fun.for_run(of_calls, folder and folder / CALLS_FOLDER, seed)
    for notice in fun.notices():
        logger.warning(notice)
    if formats := fun.formats():
        variables = Variables(variables).formatted(formats)
    return replace(problem, fun=fun, variables=variables)


def _has_formulas(fun: Any) -> bool:
    if not isinstance(fun, Executable):
        return False
    return bool(fun.formulas) or len(fun.outputs.measured) < len(fun.outputs)


def _check_for_function(outputs: OutputKinds) -> None:
    for name, output in outputs.measured.items():
        if output.file or not isinstance(output.locator, (Key, type(None))):
            raise InputError(
                f"Output {name}: A function has no log to search; have it return the value."
            )


class ProgramRun(Observer):
    """Follows a program's calls, to add its kept folders to the result."""

    def __init__(
        self,
        problem: Problem,
        solver: Solver,
        workers: int,
        folder: Path | None,
        past: Sequence[Record],
    ) -> None:
        program = problem.fun
        assert isinstance(program, Executable)
        if workers > 1 and not program.own_folder:
            _check_sharing(program, workers)
        self._kept: KeptFolders | None = None
        if folder and program.own_folder:
            several = len(program.outputs.goals) > 1
            keeper: Any = KeptFront if several else KeptUnderNoise if problem.noisy else KeptFolders
            if isinstance(solver, CaseSolver):
                keeper = partial(KeptCases, in_play=solver.rows_in_play)
            self._kept = keeper(folder / CALLS_FOLDER, (record.call for record in past))

    def start(self) -> None:
        if self._kept:
            self._kept.start()

    def update(self, record: Record, improved: bool) -> None:
        if self._kept:
            self._kept.update(record, improved)

    def redraw(self, front: Sequence[Record], balanced: Record) -> None:
        if self._kept:
            self._kept.redraw(front, balanced)

    def revise(self, estimate: Estimated) -> None:
        if self._kept:
            self._kept.revise(estimate)

    def finish(self, result: OptimizeResult) -> None:
        if self._kept:
            self._kept.finish(result)
            result.folders = self._kept.paths


def _check_sharing(program: Executable, workers: int) -> None:
    """Calls that overwrite each other's files give wrong values, and no sign of it."""
    for file in program.written:
        raise InputError(f"All {workers} workers would write the same {file}; set own_folder.")
    if program.shares_folder_by_default:
        logger.warning(
            "%d calls run at once in one folder, so a file that the program writes there under a "
            "fixed name will mix up their values. Set own_folder to true for a folder each, or to "
            "false if there is no such file.",
            workers,
        )
