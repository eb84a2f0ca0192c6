"""Writes ``result.json``, ``history.csv`` and ``front.csv``."""

import csv
import json
import math
import re
import statistics
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TextIO

import numpy as np
from scipy.optimize import OptimizeResult

from madsfw.base.arrays import Floats
from madsfw.definition.outputs import Outputs
from madsfw.definition.problem import Problem, objective_names
from madsfw.definition.translation import Translation
from madsfw.definition.variables import Variables
from madsfw.errors import MadsfwError
from madsfw.evaluation.outputs.words import shown
from madsfw.formats.columns import CASE_COLUMN, EQUALITY_SUFFIX, OUTPUT_PREFIX
from madsfw.formats.landmarks import landmarks
from madsfw.storage.journal_format import from_row, plain, stored_goal

RESULT_FILE, HISTORY_FILE, FRONT_FILE = "result.json", "history.csv", "front.csv"
RESULT_FORMAT, RESULT_VERSION = "madsfw-result", 2
_MOST_COLUMNS = 100

#: Text that a spreadsheet would take for a formula, a number, a date or a truth value.
_NOT_TEXT = re.compile(
    r"\s|['=+\-@.#\d]|[($€£] ?\d|(true|false)$"
    r"|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(t|[a-z]*(y|ch|il|e|ust|ber))?[ /-]?\d+$",
    re.IGNORECASE,
)


def write_result(
    folder: Path, result: OptimizeResult, problem: Problem, translation: Translation
) -> None:
    """The answer, without the history."""
    variables = translation.variables
    content = {
        "format": RESULT_FORMAT,
        "version": RESULT_VERSION,
        "problem": problem.name,
        "variable_names": variable_names(problem, len(variables or result.x)),
        "variables": variables and variables.describe(),
        **stored_goal(translation, objective_names(problem)),
        **{key: value for key, value in result.items() if key != "history"},
    }
    if variables is not None:
        # A run that is stopped before it has drawn a point has no labels to show.
        drawn = len(result.history) or problem.x0 is not None
        content["x"] = from_row(variables.row(result.x), variables) if drawn else None
    if (front := result.get("front")) is not None:
        x = (
            front.x
            if variables is None
            else [from_row(variables.row(x), variables) for x in front.x]
        )
        content["front"] = {
            "x": x,
            "f": front.f,
            "c": front.c,
            "ceq": front.ceq,
            "rows": front.rows,
        }
    with _replacing(folder / RESULT_FILE, "utf-8") as file:
        file.write(json.dumps(plain(content), indent=2) + "\n")


def write_tables(
    folder: Path, result: OptimizeResult, problem: Problem, translation: Translation
) -> None:
    """A row for each evaluation, and in a table apart those of a front."""
    history = result.history
    header, rows = _table(result, problem, translation.variables)
    causes = [(error or "").partition("\n")[0] for error in history.error]
    lines = [[*row, cause] for row, cause in zip(rows, causes, strict=True)]
    _write_table(folder / HISTORY_FILE, [[*header, "error"], *lines])
    if (front := result.get("front")) is not None:
        marked = landmarks(translation.signs * front.f, front.rows, objective_names(problem))
        lines = [
            [*rows[row], ", ".join(role for role, place in marked.items() if place == member)]
            for member, row in enumerate(front.rows)
        ]
        _write_table(folder / FRONT_FILE, [[*header, "role"], *lines])


def _table(
    result: OptimizeResult, problem: Problem, variables: Variables | None
) -> tuple[list[str], list[list[Any]]]:
    """The columns that the two tables share."""
    history = result.history
    inputs = variables.names if variables else variable_names(problem, len(result.x))
    limits, constraints = _constraint_names(problem, result)
    objectives = objective_names(problem)
    if len(objectives) > 1:
        limits += objectives
        objectives = [_heading(name, [*inputs, *constraints, "role"]) for name in objectives]
    names = [*inputs, *objectives, *constraints]
    own = {
        _heading(name, names): column
        for output, values in (history.outputs or {}).items()
        for name, column in _columns(output, values, output in problem.outputs.needed).items()
        if name not in limits
    }
    if history.case is not None:
        own = {OUTPUT_PREFIX * (name == CASE_COLUMN) + name: column for name, column in own.items()}
        own[CASE_COLUMN] = [name or "" for name in history.case]
    values = np.column_stack([history.f, history.c, history.ceq]).tolist()
    rows = []
    for row, (x, step) in enumerate(zip(history.x, history.step, strict=True)):
        point = x if variables is None else _cells(variables, variables.row(x))
        outputs = (column[row] for column in own.values())
        rows.append([row + 1, step, *point, *values[row], *outputs, history.maxcv[row]])
    return ["evaluation", "step", *names, *own, "maxcv"], rows


def _cells(variables: Variables, row: Floats) -> list[Any]:
    pairs = zip(variables.written(row), variables.absent(row), strict=True)
    return [math.nan if absent else value for value, absent in pairs]


def _columns(name: str, values: list[Any], needed: bool) -> dict[str, list[Any]]:
    """An array has a column for each entry, unless it is long and nothing depends on those."""
    sizes = [value.size for value in values if isinstance(value, np.ndarray)]
    if not sizes or not (needed or (max(sizes) <= _MOST_COLUMNS and len(set(sizes)) == 1)):
        return {name: [shown(v) if isinstance(v, np.ndarray) else v for v in values]}
    size = statistics.mode(sizes)
    table = [value if np.size(value) == size else np.full(size, np.nan) for value in values]
    return {f"{name}[{i}]": column for i, column in enumerate(np.transpose(table).tolist())}


def _write_table(path: Path, rows: list[list[Any]]) -> None:
    texts = (cell for row in rows for cell in row if isinstance(cell, str))
    # Excel takes UTF-8 for a legacy code page unless it has the mark, which scripts trip over.
    with _replacing(path, "utf-8" if all(map(str.isascii, texts)) else "utf-8-sig") as file:
        # The writer quotes only a cell with a character of its own line ending.
        unix = SimpleNamespace(write=lambda line: file.write(line[:-2] + "\n"))
        csv.writer(unix, lineterminator="\r\n").writerows(map(_cell, row) for row in rows)


def variable_names(problem: Problem, dimension: int) -> Sequence[str]:
    """The problem's own names, or x1, x2 and so on."""
    return list(problem.variable_names or (f"x{i + 1}" for i in range(dimension)))


def _constraint_names(problem: Problem, result: OptimizeResult) -> tuple[list[str], list[str]]:
    """Those that the user has given, and the headings of all."""
    outputs = Outputs(1, result.history.c.shape[1], result.history.ceq.shape[1])
    names, numbered = list(problem.constraint_names or ()), outputs.constraint_names()
    # SciPy's constraints follow those of named outputs, and have no names.
    own = outputs.inequalities, outputs.equalities
    if problem.outputs:
        limits = problem.outputs.limits(result.get("outputs"))
        count = sum(each.term.kind == "EQPB" for each in limits)
        own = len(limits) - count, count
        names = list(map(str, limits)) if names == problem.outputs.constraint_names else names
    if len(names) != sum(own) or own[0] > outputs.inequalities:
        return names, numbered
    equalities = [f"{name}{EQUALITY_SUFFIX}" for name in names[own[0] :]]
    further = numbered[own[0] : outputs.inequalities], numbered[outputs.inequalities + own[1] :]
    return names, [*names[: own[0]], *further[0], *equalities, *further[1]]


def _heading(output: str, taken: Sequence[str]) -> str:
    """One that no other column has."""
    is_taken = output in (*taken, "evaluation", "step", "maxcv", "error")
    return f"{OUTPUT_PREFIX}{output}" if is_taken or output.startswith(OUTPUT_PREFIX) else output


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return "" if math.isnan(value) else float(value)
    return _as_text(value) if isinstance(value, str) else str(value)


def _as_text(text: str) -> str:
    return f"'{text}" if _NOT_TEXT.match(text) else text


@contextmanager
def _replacing(path: Path, encoding: str) -> Iterator[TextIO]:
    """A file that takes the place of ``path`` once it is complete."""
    draft = path.with_name(f".{path.name}.tmp")
    try:
        with draft.open("w", encoding=encoding, errors="replace", newline="") as file:
            yield file
        draft.replace(path)
    except OSError as error:
        draft.unlink(missing_ok=True)
        raise MadsfwError(
            f"{path} cannot be written ({error.strerror}); the journal is whole, and resuming "
            "writes the file without another evaluation."
        ) from None
