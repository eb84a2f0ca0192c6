"""What the command line shows besides progress: warnings, errors and the summary."""

import logging
import math
import os
import shlex
import sys
import textwrap
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
from scipy.optimize import OptimizeResult

from madsfw.base.decoding import printable
from madsfw.definition.problem import Problem, goal_of, objective_names
from madsfw.definition.variables import Variables
from madsfw.errors import MadsfwError
from madsfw.evaluation.observer import Observer
from madsfw.evaluation.outputs.words import shown
from madsfw.formats import case_tables
from madsfw.formats.landmarks import landmarks
from madsfw.formats.plus_minus import flat_errors, plus_minus, with_errors
from madsfw.mads.posterior import CONFIDENCE
from madsfw.mads.steps import Step
from madsfw.mads.stopping import Status
from madsfw.storage.exports import FRONT_FILE, variable_names
from madsfw.tables.labels import value_texts

logger = logging.getLogger("madsfw")

_SHOWN_VARIABLES, _SHOWN_CASES = 50, 16


class _Console(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Looked up each time, because the progress bar replaces it.
        print(f"{record.levelname.title()}: {record.getMessage()}", file=sys.stderr)


@contextmanager
def report_to_console() -> Iterator[None]:
    """Show each warning, logged or raised, as one plain line."""
    saved = logger.handlers, logger.propagate, logger.disabled
    logger.handlers, logger.propagate, logger.disabled = [_Console(logging.WARNING)], False, False
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: logger.warning("%s", message)
            yield
    finally:
        logger.handlers, logger.propagate, logger.disabled = saved


@contextmanager
def log_to_file(path: Path) -> Iterator[None]:
    """Add improvements and warnings, with their times, to a file."""
    handler = logging.FileHandler(path, encoding="utf-8", errors="replace", delay=True)
    handler.setFormatter(logging.Formatter("%(asctime)s  %(message)s"))
    # On a full disk the journal's error says all there is to say.
    handler.handleError = lambda record: None  # type: ignore[method-assign]
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    except MadsfwError as error:
        logger.info("Error: %s", error)
        raise
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        with suppress(OSError):
            handler.close()


class Summary(Observer):
    """The answer, why the run stopped, and where its files are."""

    def __init__(self, problem: Problem, folder: Path, hints: list[str]) -> None:
        """The run adds to ``hints`` until it ends."""
        self._problem, self._folder, self._hints = problem, folder, hints

    def finish(self, result: OptimizeResult) -> None:
        if not len(result.history) and result.status == Status.INTERRUPTED:
            return
        inside = self._folder.is_relative_to(Path.cwd())
        folder = os.path.relpath(self._folder) if inside else str(self._folder)
        # A message of several lines ends in a program's log, of which the status is no part.
        first, *log = result.message.split("\n")
        rows = {"stopped": "\n".join([f"{first} ({result.status})", *log])}
        if not np.isnan(result.fun).any():
            several = "front" in result
            rows |= self._front(result, folder) if several else {"f": self._objective(result)}
            rows["violation"] = f"{result.maxcv:.3g} ({_verdict(result)})"
            rows["x"] = self._point(result)
            if "residuals" in result:
                rows["residuals"] = _residuals(result)
            if "outputs" in result:
                rows["outputs"] = self._outputs(result)
            if "cases" in result:
                rows |= self._cases(result)
        rows["evaluations"] = _count(result)
        rows["files"] = folder
        kept = result.get("folders", {})
        if kept.get("best"):
            rows["best call"] = os.path.join(folder, kept["best"].relative_to(self._folder))
        if kept.get("failed"):
            paths = (os.path.join(folder, p.relative_to(self._folder)) for p in kept["failed"])
            rows["failed calls"] = "\n".join(paths)
        if result.status in (Status.INTERRUPTED, Status.MAX_TIME, Status.OUTAGE):
            rows["to go on"] = f"madsfw {shlex.quote(f'resume={folder}')}"
        if self._hints:
            rows["hint"] = "\n".join(textwrap.fill(hint, 80) for hint in self._hints)
        lines = (
            f"{name:<13}{textwrap.indent(text, ' ' * 13).lstrip()}" for name, text in rows.items()
        )
        print("", *map(printable, lines), sep="\n", flush=True)

    def _objective(self, result: OptimizeResult) -> str:
        error, notes = result.get("fun_error", 0.0), []
        if error:
            notes.append(
                "estimate, error unknown" if math.isnan(error) else "estimate ± standard error"
            )
        if (known := self._problem.best_known) is not None:
            notes.append(f"best known {known:.10g}")
        return plus_minus(result.fun, error) + f" ({'; '.join(notes)})" * bool(notes)

    def _front(self, result: OptimizeResult, folder: str) -> dict[str, str]:
        """Its size and its landmarks, and then the objectives of the point that is shown below."""
        front, names = result.front, objective_names(self._problem)
        values = ", ".join(f"{n} = {f:.10g}" for n, f in zip(names, result.fun, strict=True))
        if not len(front):
            return {"front": "empty, since no point is feasible", "f": values}
        marked = landmarks(goal_of(self._problem).signs * front.f, front.rows, names)
        table = [["", *names, "evaluation"]]
        for role, member in marked.items():
            table.append(
                [role, *(f"{f:.7g}" for f in front.f[member]), str(front.rows[member] + 1)]
            )
        count = len(np.unique(front.f, axis=0))
        ties = f" ({len(front)} designs, with ties)" * (count < len(front))
        size = f"{count} point{'s' * (count > 1)}{ties}, in {os.path.join(folder, FRONT_FILE)}"
        return {"front": "\n".join([size, _aligned(table)]), "balanced": values}

    def _cases(self, result: OptimizeResult) -> dict[str, str]:
        problem, rows = self._problem, {}
        has_cases, design = problem.cases is not None, Variables(problem.variables)
        if has_cases:
            table = case_tables.by_case(result, problem.constraint_names, _SHOWN_CASES)
            rows["by case"] = f"{_aligned(table)}\n{case_tables.MARK} marks the case that governs"
        if result.margins:
            drawn = dict(zip(design, design.row(result.x).tolist(), strict=True))
            rows["margins"] = _aligned(case_tables.by_limit(result, drawn, has_cases))
        return rows

    def _outputs(self, result: OptimizeResult) -> str:
        lines = []
        for name, value in result.outputs.items():
            notes = ", ".join(self._problem.outputs.declared[name].notes)
            lines.append(f"{name} = {shown(value)}" + (f" ({notes})" if notes else ""))
        return "\n".join(lines)

    def _point(self, result: OptimizeResult) -> str:
        declared = self._problem.variables
        variables = None if declared is None else Variables(declared)
        row = result.x if variables is None else variables.row(result.x)
        values, names = value_texts(row, variables, 10), self._problem.variable_names
        if "x_error" in result:
            values = with_errors(values, row, flat_errors(result.x_error, variables))
            names = variable_names(self._problem, len(row))
        shown_by_name = dict(zip(names or (), values, strict=False))
        if variables:
            nested = variables.nested(values, lambda entries: f"[{', '.join(entries)}]")
            shown_by_name = {name: nested[name] for name in result.x}
        lines = [
            textwrap.fill(f"{n} = {v}", 80) if v[:1] == "[" else f"{n} = {v}"
            for n, v in shown_by_name.items()
        ] or values
        more = ["… (all are in result.json)"] * (len(lines) > _SHOWN_VARIABLES)
        if names:
            return "\n".join(lines[:_SHOWN_VARIABLES] + more)
        values = values[:_SHOWN_VARIABLES]
        return textwrap.fill(f"[{', '.join(values + more)}]", 80)


def _aligned(table: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)


def _residuals(result: OptimizeResult) -> str:
    if not (count := len(result.residuals)):
        return "none yet"
    return f"{count}, of root mean square {math.sqrt(max(result.fun, 0) / count):.4g}"


def _verdict(result: OptimizeResult) -> str:
    if "cases" in result and result.maxcv == 0 and not result.verified:
        return "NOT SHOWN to be feasible, since some of its calls are missing"
    if "fun_error" not in result or not len(result.c):
        return "feasible" if result.maxcv == 0 else "INFEASIBLE"
    return f"{'NOT SHOWN to be ' * (result.maxcv > 0)}feasible with {CONFIDENCE:.0%} confidence"


def _count(result: OptimizeResult) -> str:
    history = result.history
    own = (
        error for error, step in zip(history.error, history.step, strict=True) if step != Step.GIVEN
    )
    causes, text = Counter(error.partition("\n")[0] for error in own if error), str(result.nfev)
    if causes:
        text += f" ({causes.total()} failed, most often: {causes.most_common(1)[0][0]})"
    given = history.step.count(Step.GIVEN)
    return text + f", and {given} row{'s' * (given > 1)} of earlier data" * bool(given)
