"""Puts a run together from its parts, and takes it apart in the right order."""

import logging
import math
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from madsfw.cases.solver import CaseSolver
from madsfw.definition.constraints import check_columns, known_parts, read_constraints
from madsfw.definition.known.columns import KnownColumns
from madsfw.definition.problem import goal_of
from madsfw.definition.scenarios import Scenario
from madsfw.definition.variables import Variables
from madsfw.errors import InputError, MadsfwError
from madsfw.evaluation.blackbox import Blackbox
from madsfw.evaluation.constraints import Constrained
from madsfw.evaluation.executable.program import Executable
from madsfw.evaluation.function import Function
from madsfw.evaluation.observer import Observer, Record
from madsfw.evaluation.ordering import with_args
from madsfw.evaluation.pools.choice import open_pool, resolved
from madsfw.mads.start import as_seed
from madsfw.mads.steps import Step
from madsfw.mads.stopping import Status
from madsfw.optimizer import Optimizer, solver_of
from madsfw.run.callback import Callback
from madsfw.run.data_check import LEAST_BUDGET, DataCheck, Evaluate, not_run
from madsfw.run.earlier import EarlierData, not_recorded
from madsfw.run.estimates import Revisions
from madsfw.run.exchange import Exchange
from madsfw.run.folder import Folder
from madsfw.run.identity import Identity
from madsfw.run.loop import Loop
from madsfw.run.output_check import OutputCheck
from madsfw.run.programs import ProgramRun, with_outputs, with_programs
from madsfw.run.progress import progress_observers
from madsfw.run.replay import replay
from madsfw.run.settings import PROBLEM_KEYS, read_settings
from madsfw.run.signals import Signals
from madsfw.storage.journal import Journal
from madsfw.tables.cases import load_cases

logger = logging.getLogger("madsfw")

#: Seconds by which a job's signal may reach a simulator, which then just fails, before the run.
_SIGNAL_SPREAD = 5.0
_LOOKS_NOISY = (
    "The values look noisy, so the best of them is probably too good. With noisy=True, the answer "
    "is an estimate with a standard error."
)
_SAME_NOISE = (
    "Each worker gets a copy of a random generator in the function or its args, so all will draw "
    "the same noise, and the errors will be too small. Create the generator inside the function."
)


class Session:
    """What ``minimize`` does. Creating it checks the set-up, and evaluates and writes nothing."""

    def __init__(self, fun: Any, keywords: Mapping[str, Any]) -> None:
        problem, self._settings, self._options = read_settings(fun, keywords)
        options = self._options
        run_dir = options.run_dir
        self._path = None if run_dir is None else Path(run_dir).expanduser().absolute()
        self._seed = as_seed(self._settings.get("seed", 0))
        cases, weights = load_cases(problem.cases, problem.case_weights)
        problem = with_outputs(replace(problem, cases=cases, case_weights=weights), keywords)
        problem = with_programs(problem, self._path, self._seed)
        earlier = EarlierData(options.initial_data, problem, self._path, bool(options.constraints))
        problem = self.problem = replace(problem, x0=earlier.start(self._settings))
        self._args = resolved(options.args if isinstance(options.args, tuple) else (options.args,))
        definition = {key: getattr(problem, key) for key in PROBLEM_KEYS}
        definition["objectives"] = goal_of(problem).objectives
        definition["surrogate"] = with_args(problem.surrogate, self._args)
        if problem.unrelaxable is False:
            definition["unrelaxable"] = []
        variables = None if problem.variables is None else Variables(problem.variables)
        self._constraints = read_constraints(options.constraints, variables)
        definition["constraints"] = known_parts(self._constraints)
        #: With no budget, the run only judges its data.
        self._without_calls = self._settings.get("max_evals") == 0
        budget: dict[str, Any] = {"max_evals": 1} if self._without_calls else {}
        sizes = (self._settings.get(key) for key in ("min_frame", "min_mesh"))
        if (
            options.max_time < math.inf
            and "restarts" not in self._settings
            and not any(map(np.any, sizes))
        ):
            budget["restarts"] = True
        self._optimizer = Optimizer(**definition, **self._settings | budget)
        solver = solver_of(self._optimizer)
        dimension = solver.design_space.dimension
        if problem.variable_names and len(problem.variable_names) != dimension:
            raise InputError(
                f"There are {len(problem.variable_names)} variable names for {dimension} variables."
            )
        check_columns(self._constraints, dimension)
        if isinstance(solver, CaseSolver):
            solver.constraint_names = problem.constraint_names
            self._constraints = [each.of_calls(solver.variables) for each in self._constraints]
        self._blackbox = self._build_blackbox()
        self._data, self._data_file = earlier.for_solver(solver), earlier.file_name
        self._known = self._hide_known_values()
        if self._without_calls and not (self._data or earlier.journal().records):
            raise InputError("max_evals is 0 and there is no initial_data; allow at least 1 call.")
        #: Advice at the end of the run, which the command line shows in its summary.
        self.hints: list[str] = []
        self.observers: list[Observer] = [*problem.observers]
        self.observers += progress_observers(self._optimizer, options.progress)
        if options.callback is not None:
            self.observers.append(Callback(options.callback, self._optimizer))

    def solve(self, command: Mapping[str, Any] | None = None) -> OptimizeResult:
        """Run to the end. ``command`` is what the command line needs in order to resume."""
        options, optimizer, blackbox = self._options, self._optimizer, self._blackbox
        with ExitStack() as stack:
            folder = self._open_folder(stack)
            past = folder.journal.past if folder else Journal()
            check = self._output_check(past.records)
            signals = stack.enter_context(Signals())
            pool = open_pool(blackbox, options.workers, options.executor)
            stack.enter_context(closing(pool))
            if self.problem.noisy and pool.size > 1 and pool.copies_a_generator:
                logger.warning(_SAME_NOISE)
            batch_size = int(self._settings.get("batch_size", pool.size * blackbox.block_size))
            # First, since the others show what it adds to the result.
            first: list[Observer] = []
            if isinstance(self.problem.fun, Executable):
                parts = self.problem, solver_of(optimizer), pool.size, self._path, past.records
                first.append(ProgramRun(*parts))
            exchange = Exchange(optimizer, [*first, *self.observers])
            started: list[Observer] = []
            try:
                for observer in exchange.observers:
                    observer.variables = exchange.solver.variables
                    observer.start()
                    started.append(observer)
                replay(past, exchange)
                # From here, or a job whose replay outlasts its time would never advance.
                deadline = perf_counter() + options.max_time
                exchange.batch_size, exchange.asynchronous = batch_size, options.asynchronous
                if folder:
                    folder.begin(self._describe_segment(pool.size, batch_size, command))
                    # Next, so that nothing that another observer does keeps the files from us.
                    started.insert(len(first), folder)
                    if exchange.estimates:
                        exchange.estimates.add_observer(folder)
                save = folder.save if folder else None
                loop = Loop(exchange, pool, blackbox.block_size, check, save, past.records)
                loop.run(signals, deadline, partial(self._take_data, exchange, check, folder))
                if folder:
                    unsound = optimizer.status == Status.OUTAGE or check.mistake or check.hopeless
                    _drop_unsound_failures(folder, bool(unsound), signals)
                if check.set_up_fault:
                    raise MadsfwError(check.set_up_fault)
            except BaseException as error:
                optimizer.stop(Status.INTERRUPTED)
                result = optimizer.result()
                cause = (str(error) or type(error).__name__).partition("\n")[0]
                result.update(success=False, message=f"The run was ended by an error: {cause}")
                with suppress(MadsfwError):
                    _finish(started, result, exchange.estimates)
                raise
            return _finish(started, self._result(check, command is None), exchange.estimates)

    def _open_folder(self, stack: ExitStack) -> Folder | None:
        if self._path is None:
            return None
        solver = solver_of(self._optimizer)
        parts = self.problem, self._args, self._constraints, solver.translation, self._path
        folder = Folder(self._path, self.problem, solver, Identity(*parts))
        stack.enter_context(folder.journal)
        folder.check_problem()
        return folder

    def _output_check(self, recorded: Sequence[Record]) -> OutputCheck:
        problem, translation = self.problem, solver_of(self._optimizer).translation
        program = problem.fun if isinstance(problem.fun, Executable) else None
        worked = any(record.call and not record.outcome.error for record in recorded)
        meant = (
            problem.outputs or problem.constraint_names or problem.unrelaxable or self._constraints
        )
        watch = program.first_calls() if program and not worked else None
        ragged = problem.cases is not None
        check = OutputCheck(translation, watch, math.inf if meant else 0, ragged)
        for record in recorded:
            check.expect(record.outcome)
        among_themselves = OutputCheck(translation, ragged=ragged)
        for record in self._data:
            among_themselves.expect(record.outcome)
        return check

    def _take_data(
        self, exchange: Exchange, check: OutputCheck, folder: Folder | None, evaluate: Evaluate
    ) -> None:
        """Give the solver the earlier data that the journal lacks, if they pass their check."""
        past = folder.journal.past.records if folder else []
        recorded = [record for record in past if record.step != Step.CHECK]
        stopping, noisy = exchange.solver.mads.stopping, self.problem.noisy
        if self._without_calls:
            stopping.stop(Status.MAX_EVALS)
        affordable = stopping.limits.room(0, 0) >= LEAST_BUDGET
        affordable &= stopping.status is Status.RUNNING and stopping.limits.max_iterations != 0
        test = DataCheck(exchange.solver, [r for r in past if r.call], self._known, evaluate)
        if affordable:
            test.insist_on([record for record in past if not record.call])
        if not not_recorded(self._data, recorded, noisy):
            return
        data = not_recorded(test.passed(self._data, affordable), recorded, noisy)
        for record in data:
            check.expect(record.outcome)
        if folder:
            folder.journal.save(data)
        exchange.tell_data(data)

    def _result(self, check: OutputCheck, from_python: bool) -> OptimizeResult:
        solver = solver_of(self._optimizer)
        result, caveat = solver.result()
        if check.mistake and check.hopeless and result.status == Status.ALL_FAILED:
            result.message = f"Every call failed by a mistake in the code: {check.mistake}"
        elif check.never_given and result.status == Status.ALL_FAILED:
            result.message += f" {check.never_given}"
        if solver.scenarios is None:
            result.message += not_run(solver, result)
        if solver.translation.objectives == 1 and solver.looks_noisy():
            self.hints.append(_LOOKS_NOISY)
            logger.log(logging.WARNING if from_python else logging.INFO, _LOOKS_NOISY)
        if caveat:
            logger.warning(caveat)
        return result

    def _hide_known_values(self) -> KnownColumns | None:
        """The known constraints' values are recorded like the others, and not modelled."""
        solver = solver_of(self._optimizer)
        if (known := solver.search_state.known) is None or not known_parts(self._constraints):
            return None
        allowed = solver.design.decode(known.expand(known.anchor))
        allowed = solver.scenarios.row(allowed, Scenario(0)) if solver.scenarios else allowed
        columns = solver.mads.state.history.hide = KnownColumns(self._constraints, allowed)
        return columns

    def _build_blackbox(self) -> Blackbox:
        fun = self.problem.fun
        if self._args and isinstance(fun, Blackbox):
            raise InputError("args go to a Python function, and this problem is not one.")
        solver, seed = solver_of(self._optimizer), self._seed if self.problem.seeded else None
        parts = self._args, solver.translation, solver.calculator, seed
        blackbox = fun if isinstance(fun, Blackbox) else Function(fun, *parts)
        return Constrained(blackbox, self._constraints) if self._constraints else blackbox

    def _describe_segment(
        self, workers: int, batch_size: int, command: Mapping[str, Any] | None
    ) -> dict[str, Any]:
        tolerance = self._optimizer.state.history.equality_tol
        noise = {"noisy": True} if self.problem.noisy else {}
        return {
            "workers": workers,
            "batch_size": batch_size,
            "asynchronous": bool(self._options.asynchronous),
            "settings": {**self._settings, **noise, "equality_tol": tolerance},
            "initial_data": self._data_file,
            "command": command,
        }


def _drop_unsound_failures(folder: Folder, all_unsound: bool, signals: Signals) -> None:
    """Keep out of the journal the failures that say nothing of their points."""
    if all_unsound:
        folder.journal.drop_last_failures(math.inf)
    elif signals.ending and (count := folder.journal.drop_last_failures(_SIGNAL_SPREAD)):
        logger.warning(
            "The signal may have caused the last failed evaluations, %d in all, so a resume will "
            "make them again.",
            count,
        )


def _finish(
    observers: list[Observer], result: OptimizeResult, estimates: Revisions | None
) -> OptimizeResult:
    """Let every observer finish, in order, even if one raises."""
    with ExitStack() as stack:
        for observer in reversed(observers):
            stack.callback(observer.finish, result)
        if estimates:
            estimates.conclude(result)
    return result
