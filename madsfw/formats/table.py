"""Reads earlier evaluations from a table, or from NOMAD's files."""

import math
import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np

from madsfw.definition.outcome import Outcome
from madsfw.definition.outputs import Outputs
from madsfw.definition.problem import Problem, given_objective_names, goal_of
from madsfw.definition.variables import Variables
from madsfw.errors import InputError
from madsfw.evaluation.executable.program import Executable
from madsfw.evaluation.outputs.kinds import OutputKinds
from madsfw.formats import rows
from madsfw.formats.columns import (
    OUTPUT_PREFIX,
    Columns,
    Expected,
    check_counts,
    find_columns,
    names_objective,
)
from madsfw.formats.entries import gathered, headings
from madsfw.formats.headless import read_headless
from madsfw.formats.history_file import as_written, history_columns
from madsfw.formats.nomad.data import Data, is_cache, parse_cache
from madsfw.tables import summaries, verdicts
from madsfw.tables.numbers import Numbers, is_number
from madsfw.tables.sheets import Document, Row, Table
from madsfw.tables.text import FilePath


def read_data(
    path: FilePath, problem: Problem, dimension: int | None, has_further: bool = False
) -> Data:
    """The evaluations in a table, in a NOMAD cache or in a NOMAD history.

    Without a ``dimension``, the problem's names or the file itself must show the variables. If the
    run ``has_further`` constraints, SciPy's, their columns follow the problem's own.
    """
    document = Document(path, "data file")
    data = _read(
        document, problem, dimension or len(problem.variable_names or ()) or None, has_further
    )
    goal = goal_of(problem)
    if not data:
        warnings.warn(f"{document.subject} holds no evaluation.", stacklevel=2)
    elif all(goal.outcome(outcome).failure for _, outcome in data):
        cause = str(goal.outcome(data[0][1]).failure).partition("\n")[0]
        warnings.warn(
            f"{document.subject} holds only failed evaluations; of the first, it says: {cause}.",
            stacklevel=2,
        )
    return data


def _read(document: Document, problem: Problem, dimension: int | None, has_further: bool) -> Data:
    outputs = problem.fun.outputs if isinstance(problem.fun, Executable) else problem.outputs
    own = outputs if outputs and outputs.in_own_units else None
    variables = None if problem.variables is None else Variables(problem.variables)
    count = goal_of(problem).objectives
    names = outputs.objective_names if outputs else None
    expected = Expected(
        dimension,
        problem.variable_names,
        names or given_objective_names(problem) or (None,) * count,
        problem.constraint_names or None,
        outputs.shape if outputs else None,
        recorded=outputs.names if outputs and outputs.named else (),
        is_fit=problem.residuals,
        has_further=has_further,
        has_cases=problem.cases is not None,
    )

    def read(table: Table, columns: Columns) -> Data:
        table = rows.with_labels(
            rows.without_gaps(table, columns.x, variables), columns.x, variables
        )
        return _Evaluations(table, columns, own).read()

    def as_rows(data: Data) -> Data:
        if variables is None:
            return data
        return [(rows.from_values(x, variables, document.subject), outcome) for x, outcome in data]

    table = as_written(document.data, document.subject)
    if table and (columns := _of_history(table, expected, own)):
        return read(table, columns)
    if not (document.text.strip() or (document.is_workbook and document.sheets)):
        raise InputError(f"{document.subject} is empty.")
    if is_cache(document.text):
        return as_rows(parse_cache(document.text, document.subject, dimension, outputs))
    mismatches = []
    for table, wanted in rows.headed_tables(document, expected, names_objective):
        try:
            columns = _of_history(table, wanted, own) or find_columns(
                table, _in_own_units(wanted, own, table) if own else wanted
            )
        except InputError as error:
            mismatches.append(error)
        else:
            rows.name_other_sheets(document, table.sheet)
            return read(table, columns)
    if mismatches:
        raise mismatches[0]
    return as_rows(read_headless(document, dimension, outputs, count))


def _of_history(table: Table, expected: Expected, own: OutputKinds | None) -> Columns | None:
    expected = replace(expected, recorded=headings(expected.recorded, table.header))
    columns = history_columns(table, expected, headings(own.needed, table.header) if own else None)
    if columns and not own:
        check_counts(table, expected, len(columns.c), len(columns.ceq))
    return columns


def _in_own_units(expected: Expected, outputs: OutputKinds, table: Table) -> Expected:
    """A table has a program's outputs, and not how far they are from their limits."""
    others = [
        OUTPUT_PREFIX + name if OUTPUT_PREFIX + name in table.header else name
        for name in headings(outputs.needed, table.header)
    ]
    count = len(outputs.objective_names or ())
    objectives, others = others[:count] or (None,), others[count:]
    shape, recorded = (len(others), 0), headings(expected.recorded, table.header)
    return replace(
        expected, objectives=objectives, constraints=others, shape=shape, recorded=recorded
    )


class _Evaluations:
    """The rows of a table whose columns are known. ``own`` are outputs with units of their own."""

    def __init__(self, table: Table, columns: Columns, own: OutputKinds | None) -> None:
        self._columns, self._own = columns, own
        self._needed = headings(own.needed, table.header) if own else []
        self._used = columns.outputs + columns.x
        self._skipped: list[Row] = []
        if not table.exact:
            unfinished = {row.line: row for row in table.rows if self._is_unfinished(row)}
            table = replace(table, rows=[row for row in table.rows if row.line not in unfinished])
            table, skipped = rows.rows_of_points(table, columns.x, self._used)
            self._skipped = [*skipped, *unfinished.values()]
        self._table = rows.without_unknown_labels(table)

    def read(self) -> Data:
        table, columns = self._table, self._columns
        rows.check_currencies(table, self._used)
        numbers = table.numbers(self._used)
        data = [
            (np.array(rows.read_point(table, row, columns.x, numbers)), self._outcome(row, numbers))
            for row in table.rows
        ]
        computed: set[int] = set()
        # No formula computes a label.
        if not (columns.is_history or table.labels):
            values = np.array([(*outcome.values, *x) for x, outcome in data])
            computed = summaries.computed(table.rows, values)
        self._check_words()
        skipped = self._skipped + [table.rows[i] for i in computed]
        rows.report_skipped(table, skipped, "finished evaluations")
        self._report_unused()
        return [pair for i, pair in enumerate(data) if i not in computed]

    def _is_unfinished(self, row: Row) -> bool:
        columns = self._columns
        if any(verdicts.says_unfinished(self._cell(row, i)) for i in (columns.status, *columns.F)):
            return True
        # A trial may fail before it has drawn all of its parameters.
        failed = verdicts.says_failed(self._cell(row, columns.status))
        return failed and not all(row.cells[i] for i in columns.x)

    def _outcome(self, row: Row, numbers: Numbers) -> Outcome:
        table, columns = self._table, self._columns
        error = self._error(row)
        if columns.status is not None and verdicts.says_failed(row.cells[columns.status]):
            error = error or self._cause(row, columns.status)
        values = []
        for i in columns.outputs:
            value = numbers.read(row.cells[i], table.place(row))
            if value is None:
                if verdicts.is_truth_value(row.cells[i]):
                    remedy = "; write 0 where a constraint holds and 1 where it does not"
                    raise table.refusal(row, i, f"not a number{remedy * (i not in columns.F)}")
                if not verdicts.stands_for_no_value(row.cells[i]):
                    raise table.refusal(row, i)
                error = error or self._cause(row, i)
            values.append(math.nan if value is None else value)
        kinds, told = Outputs(len(columns.F), len(columns.c), len(columns.ceq)), tuple(values)
        further = told[kinds.F][1:]
        outcome = Outcome(told[0], told[kinds.c], told[kinds.ceq], error or None, further=further)
        if self._own is None:
            return outcome
        cells = {name: row.cells[i] for name, i in columns.recorded.items()}
        found = {name: _recorded(cell, numbers) for name, cell in cells.items()}
        # In a fit the needed outputs follow the sum of squares. Any others are SciPy's constraints.
        told = (*outcome.objectives, *outcome.c)[bool(self._own.residuals) :]
        found |= zip(self._needed, told, strict=False)
        rest = replace(outcome, c=told[len(self._needed) :])
        return self._own.from_values(gathered(self._own.names, found), rest)

    def _error(self, row: Row) -> str:
        cell = self._cell(row, self._columns.error).removeprefix("'")
        return "" if not self._table.exact and verdicts.says_no_error(cell) else cell

    def _cause(self, row: Row, column: int) -> str:
        return f"{self._table.header[column]} is {row.cells[column] or 'empty'} in the data file"

    def _check_words(self) -> None:
        """A word of unknown meaning fails its row, but not silently if that row has values."""
        table, columns = self._table, self._columns
        valued = [row for row in table.rows if is_number(row.cells[columns.F[0]])]
        for i in columns.c + columns.ceq:
            if valued and not any(is_number(row.cells[i]) for row in valued):
                for row in valued:
                    if row.cells[i] and not verdicts.says_failed(row.cells[i]):
                        raise table.refusal(row, i, "and no row has a number there")
        if columns.error is None or columns.is_history:
            return
        unclear = [r for r in valued if self._error(r) and not verdicts.says_failed(self._error(r))]
        remedy = "leave that cell empty where an evaluation worked"
        if unclear and all(map(self._error, valued)):
            raise table.refusal(unclear[0], columns.error, f"so every row would fail; {remedy}")
        if unclear:
            warnings.warn(
                f"{table.place(unclear[0])}: error is {self._error(unclear[0])[:80]!r}, so this "
                f"row and any like it are failures in spite of their values; {remedy}.",
                stacklevel=2,
            )

    def _report_unused(self) -> None:
        table, columns = self._table, self._columns
        first = table.rows[0].cells if table.rows else None
        unused = [table.header[i] for i in columns.others if first and is_number(first[i])]
        if unused and columns.outputs == columns.F:
            warnings.warn(
                f"{table.subject} has columns that are not used: {', '.join(unused)}. "
                "Constraints are named c1, c2, ….",
                stacklevel=2,
            )
        for i in filter(None, (columns.error, columns.status)):
            codes = set(filter(None, table.column(i)))
            if "0" in codes and len(codes) > 1 and all(c.lstrip("-").isdecimal() for c in codes):
                warnings.warn(
                    f"{table.subject} has codes under {table.header[i]}, which are not used; write "
                    "'failed' there for a row whose values do not count.",
                    stacklevel=2,
                )

    @staticmethod
    def _cell(row: Row, column: int | None) -> str:
        return "" if column is None else row.cells[column]


def _recorded(cell: str, numbers: Numbers) -> float | str:
    with suppress(InputError):
        if (value := numbers.read(cell, "")) is not None:
            return value
    return cell.removeprefix("'") or math.nan
