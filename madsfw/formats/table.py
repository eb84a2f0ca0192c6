"""Reads earlier evaluations from a CSV file as spreadsheets save it, or from NOMAD's files."""

import csv
import io
import itertools
import math
import warnings
from collections import Counter
from collections.abc import Iterator

import numpy as np

from madsfw.base.numerals import format_number
from madsfw.definition.outcome import Outcome
from madsfw.definition.problem import Problem
from madsfw.errors import InputError
from madsfw.evaluation.executable.outputs import OutputKinds
from madsfw.evaluation.executable.program import Executable
from madsfw.formats.columns import OBJECTIVE_NAMES, Columns, Expected, find_columns, is_header
from madsfw.formats.nomad.data import Data, is_cache, parse_cache, parse_history
from madsfw.formats.numbers import Numbers, is_number
from madsfw.formats.text import FilePath, read_text

#: The number of a line, and its cells.
_Row = tuple[int, list[str]]

_DELIMITERS = "\t;,| "
#: The header is among this many first rows that are not empty.
_HEADER_WITHIN = 50


def read_data(path: FilePath, problem: Problem, dimension: int) -> Data:
    """The evaluations in a table with a header, in a NOMAD cache or in a NOMAD history."""
    text = read_text(path, "data file")
    subject = f"The data file {path}"
    if not text.strip():
        raise InputError(f"{subject} is empty.")
    outputs = problem.fun.outputs if isinstance(problem.fun, Executable) else None
    if is_cache(text):
        return parse_cache(text, subject, dimension, outputs)
    expected = Expected(
        dimension,
        problem.variable_names,
        outputs.objective_name if outputs else None,
        problem.constraint_names,
        outputs.shape if outputs else None,
    )
    for delimiter in _DELIMITERS:
        rows = _rows(text, delimiter, subject)
        for _, cells in itertools.islice(rows, _HEADER_WITHIN):
            if delimiter == " " and cells[0] == "#":
                # NumPy's savetxt puts this before the header, over no column.
                del cells[0]
            if is_header(cells, expected):
                table = _Table(cells, find_columns(cells, expected, subject), subject)
                return table.read(list(rows), delimiter)
    return _read_without_header(text, subject, dimension, outputs)


class _Table:
    """The rows under a header."""

    def __init__(self, header: list[str], columns: Columns, subject: str) -> None:
        self._header, self._columns, self._subject = header, columns, subject
        self._outputs = [columns.f, *columns.c, *columns.ceq]

    def read(self, rows: list[_Row], delimiter: str) -> Data:
        width, columns = len(self._header), self._columns
        padded = [(line, cells + [""] * (width - len(cells))) for line, cells in rows]
        rows = [row for row in padded if self._is_evaluation(row[1])]
        used = columns.x + self._outputs
        numbers = Numbers((cells[i] for _, cells in rows for i in used), _usual_marks(delimiter))
        data = [self._evaluation(cells, numbers, line) for line, cells in rows]
        unused = [self._header[i] for i in columns.others if rows and is_number(rows[0][1][i])]
        if unused and len(self._outputs) == 1:
            warnings.warn(
                f"{self._subject} has columns that are not used: {', '.join(unused)}. "
                "Constraints are named c1, c2, ….",
                stacklevel=2,
            )
        return data

    def _is_evaluation(self, cells: list[str]) -> bool:
        """False for a remark, and for the header again where two tables were joined."""
        used = [cells[i] for i in self._columns.x + self._outputs]
        return not cells[0].startswith("# ") and any(map(is_number, used))

    def _evaluation(
        self, cells: list[str], numbers: Numbers, line: int
    ) -> tuple[np.ndarray, Outcome]:
        place, columns = f"{self._subject}, line {line}", self._columns
        if any(cells[len(self._header) :]):
            raise InputError(
                f"{place}: there are more cells than the {len(self._header)} columns; "
                "a number with a decimal comma needs quotes, or semicolons between the cells."
            )

        def refusal(i: int) -> InputError:
            return InputError(f"{place}: {self._header[i]} is {cells[i]!r}, not a finite number.")

        x = [numbers.read(cells[i], place) for i in columns.x]
        for i, value in zip(columns.x, x, strict=True):
            if value is None or not math.isfinite(value):
                raise refusal(i)
        error = None if columns.error is None else cells[columns.error].removeprefix("'")
        if error and (is_number(error) or error.casefold() in ("none", "no", "false", "-")):
            error = None
        values = []
        for i in self._outputs:
            value = numbers.read(cells[i], place)
            if value is None:
                if not _marks_failure(cells[i]):
                    raise refusal(i)
                error = error or f"{self._header[i]} is {cells[i] or 'empty'} in the data file"
            values.append(math.nan if value is None else value)
        split = 1 + len(columns.c)
        outcome = Outcome(values[0], tuple(values[1:split]), tuple(values[split:]), error or None)
        return np.array(x), outcome


def _marks_failure(cell: str) -> bool:
    """True of "failed", "ERROR 13" and "#DIV/0!", but not of a damaged number such as "12 kg"."""
    return not any(map(str.isdigit, cell)) or cell[:3].isalpha() or cell.startswith("#")


def _read_without_header(text: str, subject: str, n: int, outputs: OutputKinds | None) -> Data:
    """Each row holds a point and then its outputs, as in a NOMAD history."""
    for delimiter in " ;\t,":
        source = text.replace("\t", " ") if delimiter == " " else text
        # A failed evaluation's line may hold a stray quote.
        rows = _rows(source.replace('"', "") if delimiter == " " else source, delimiter, subject)
        first = next((row for row in rows if not row[1][0].startswith("#")), None)
        if first is not None and len(first[1]) >= n and all(map(is_number, first[1][:n])):
            body = [first, *(row for row in rows if not row[1][0].startswith("#"))]
            if any(len(cells) > n for _, cells in body):
                break
    else:
        raise InputError(
            f"{subject} needs a header that names the {n} variables (x1, x2, …), the objective "
            f"({' or '.join(OBJECTIVE_NAMES[:2])}) and any constraints (c1, c2, …); "
            f"it begins with {text.strip().splitlines()[0][:100]!r}."
        )
    if outputs is None:
        widths = Counter(len(cells) for _, cells in body if len(cells) > n)
        count = widths.most_common(1)[0][0] - n - 1
        outputs = OutputKinds(["OBJ"] + ["PB"] * count)
        if count:
            warnings.warn(
                f"{subject} has no header; each row is read as {n} variables, the objective and "
                f"{count} inequalities.",
                stacklevel=2,
            )
    numbers = Numbers((cell for _, cells in body for cell in cells), _usual_marks(delimiter))
    lines = {
        line: [_plain(cell, numbers, f"{subject}, line {line}") for cell in cells]
        for line, cells in body
    }
    return parse_history(lines, subject, n, outputs)


def _plain(cell: str, numbers: Numbers, place: str) -> str:
    value = numbers.read(cell, place)
    return (cell or "nan") if value is None else format_number(value)


def _usual_marks(delimiter: str) -> str:
    return ".," if delimiter == ";" else "."


def _rows(text: str, delimiter: str, subject: str) -> Iterator[_Row]:
    """The rows that are not empty, each without the empty cells at its end."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{subject}, line {reader.line_num}: {error}.") from None
