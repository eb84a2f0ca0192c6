"""Writes ``result.json`` and ``history.csv``."""

import csv
import json
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from scipy.optimize import OptimizeResult

from madsfw.definition.outputs import Outputs
from madsfw.definition.problem import Problem
from madsfw.definition.translation import Translation
from madsfw.definition.variables import Variables
from madsfw.errors import MadsfwError
from madsfw.formats.columns import EQUALITY_SUFFIX, OUTPUT_PREFIX
from madsfw.storage.journal_format import from_row, plain

RESULT_FILE, HISTORY_FILE = "result.json", "history.csv"
RESULT_FORMAT, RESULT_VERSION = "madsfw-result", 2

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
        "variable_names": variable_names(problem, len(result.x)),
        "variables": variables and variables.describe(),
        "maximize": translation.sign < 0,
        **{key: value for key, value in result.items() if key != "history"},
    }
    if variables is not None:
        # A run that is stopped before it has drawn a point has no labels to show.
        drawn = len(result.history) or problem.x0 is not None
        content["x"] = from_row(variables.row(result.x), variables) if drawn else None
    with _replacing(folder / RESULT_FILE, "utf-8") as file:
        file.write(json.dumps(plain(content), indent=2) + "\n")


def write_history(
    folder: Path, result: OptimizeResult, problem: Problem, variables: Variables | None
) -> None:
    """A row for each evaluation."""
    history = result.history
    names = [
        *variable_names(problem, len(result.x)),
        "f",
        *_constraint_names(problem, Outputs(1, history.c.shape[1], history.ceq.shape[1])),
    ]
    own = _own_outputs(history.outputs or {}, problem, names)
    names += own
    causes = [(error or "").partition("\n")[0] for error in history.error]
    points = [x if variables is None else variables.written(variables.row(x)) for x in history.x]
    labels = {value for x in (points if variables else ()) for value in x if isinstance(value, str)}
    # Excel takes UTF-8 for a legacy code page unless it has the mark, which scripts trip over.
    encoding = "utf-8" if all(map(str.isascii, (*names, *causes, *labels))) else "utf-8-sig"
    with _replacing(folder / HISTORY_FILE, encoding) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["evaluation", "step", *map(_as_text, names), "maxcv", "error"])
        for row, (step, cause) in enumerate(zip(history.step, causes, strict=True)):
            values = [*points[row], history.f[row], *history.c[row], *history.ceq[row]]
            values += [*(column[row] for column in own.values()), history.maxcv[row]]
            writer.writerow([row + 1, _as_text(step), *map(_cell, values), _as_text(cause)])


def variable_names(problem: Problem, dimension: int) -> Sequence[str]:
    """The problem's own names, or x1, x2 and so on."""
    return list(problem.variable_names or (f"x{i + 1}" for i in range(dimension)))


def _constraint_names(problem: Problem, outputs: Outputs) -> list[str]:
    names, split = list(problem.constraint_names or ()), outputs.inequalities
    if len(names) != outputs.constraints:
        return outputs.constraint_names()
    return names[:split] + [f"{name}{EQUALITY_SUFFIX}" for name in names[split:]]


def _own_outputs(
    columns: dict[str, list[Any]], problem: Problem, taken: Sequence[str]
) -> dict[str, list[Any]]:
    """A program's outputs in their own units, under headings that no other column has."""
    taken = [*taken, "evaluation", "step", "maxcv", "error"]
    return {
        f"{OUTPUT_PREFIX}{name}" if name in taken else name: column
        for name, column in columns.items()
        if name not in (problem.constraint_names or ())
    }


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
