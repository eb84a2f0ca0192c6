"""Reads evaluations with no header: a point, then its outputs, as in a NOMAD history."""

import warnings
from collections import Counter

import numpy as np

from madsfw.base.numerals import format_number
from madsfw.errors import InputError
from madsfw.evaluation.outputs.kinds import OutputKinds
from madsfw.formats import rows
from madsfw.formats.columns import OBJECTIVE_NAMES
from madsfw.formats.nomad.data import Data, parse_history
from madsfw.tables import summaries, verdicts
from madsfw.tables.numbers import is_number
from madsfw.tables.sheets import BLANKS, Document, Row, Sheet, Table, is_placeholder


def read_headless(
    document: Document, n: int | None, outputs: OutputKinds | None, objectives: int
) -> Data:
    """``outputs`` are the problem's, if it declares any."""
    table = _find_table(document, n, outputs, objectives)
    rows.name_other_sheets(document, table.sheet)
    widths = Counter(len(_filled(row)) for row in table.rows)
    width = next(width for width, _ in widths.most_common() if width > (n or 1))
    if n is None:
        if outputs is None or width <= len(outputs):
            raise InputError(
                f"{table.subject} has no header to show which columns are the variables; give x0, "
                "bounds or variable_names, or add a header such as x1, x2, f, c1."
            )
        n = width - len(outputs)
    if outputs is None:
        outputs = OutputKinds(["OBJ"] * objectives + ["PB"] * (width - n - objectives))
        if len(outputs) > objectives:
            goal = "the objective" if objectives == 1 else f"{objectives} objectives"
            warnings.warn(
                f"{table.subject} has no header; each row is read as {n} variables, {goal} "
                f"and {len(outputs) - objectives} inequalities.",
                stacklevel=2,
            )
    data = parse_history(_plain_lines(table, n, outputs), table.subject, n, outputs)
    if table.sheet.delimiter == BLANKS:
        return data
    blank = [np.nan] * (objectives + sum(outputs.shape))
    values = np.array([(*(blank if o.error else o.values), *x) for x, o in data])
    computed = summaries.computed(table.rows, values)
    rows.report_skipped(table, [table.rows[i] for i in computed], "evaluations")
    return [pair for i, pair in enumerate(data) if i not in computed]


def _find_table(
    document: Document, n: int | None, outputs: OutputKinds | None, objectives: int
) -> Table:
    least = n or 1
    # Blanks come first, for NOMAD's history may have commas in the text of a failure.
    for sheet in sorted(document.sheets, key=lambda sheet: sheet.delimiter != BLANKS):
        if not _begins_with_point(sheet, least):
            continue
        if sheet.delimiter == BLANKS and not sheet.head[0].quoted:
            # The line of a failed evaluation may hold a stray quote.
            sheet = Sheet(sheet.subject, document.text.replace('"', "").split("\n"), BLANKS)
        body = [row for row in sheet.rows if not rows.is_comment(row)]
        wanted = n + len(outputs) if n and outputs else None
        table = rows.without_margins(Table.headless(sheet, body), wanted, least + 1)
        if any(len(_filled(row)) > least for row in table.rows):
            return table
    begins = document.text.strip().partition("\n")[0] or ",".join(document.sheets[0].head[0].cells)
    goal = f"objective ({' or '.join(OBJECTIVE_NAMES[:2])})"
    goal = goal if objectives == 1 else "objectives (f1, f2, …)"
    raise InputError(
        f"{document.subject} needs a header that names the variables (x1, x2, …), the {goal} "
        f"and any constraints (c1, c2, …); it begins with {begins[:100]!r}."
    )


def _begins_with_point(sheet: Sheet, n: int) -> bool:
    """Whether the first row has ``n`` numbers, after any label and under any made-up header."""
    head = [row.cells for row in sheet.head if not rows.is_comment(row)]
    for cells in head[len(head) > 1 and is_placeholder(head[0]) :][:1]:
        cells = list(filter(None, cells))
        labelled = not is_number(cells[0]) and bool(rows.ROW_NAME.match(cells[0]))
        # After a label comes an objective too, unlike in a title such as "Run 3".
        point = cells[1 : n + 2] if labelled else cells[:n]
        return len(point) == n + labelled and all(map(is_number, point))
    return False


def _plain_lines(table: Table, n: int, outputs: OutputKinds) -> dict[int, list[str]]:
    """Each row as a program would have printed it."""
    every = range(len(table.header))
    rows.check_currencies(table, every)
    numbers = table.numbers(every)
    lines: dict[int, list[str]] = {}
    for row in table.rows:
        lines[row.line] = words = []
        for i, cell in enumerate(_filled(row)):
            value = numbers.read(cell, table.place(row))
            if value is not None:
                words.append(format_number(value))
                continue
            needed = n <= i < n + len(outputs) and outputs.kinds[i - n] != "NOTHING"
            unclear = verdicts.is_truth_value(cell) or not verdicts.stands_for_no_value(cell)
            # Between blanks is what a program printed, and a failed call may print anything.
            if needed and unclear and table.sheet.delimiter != BLANKS:
                raise table.refusal(row, i)
            words.append("_".join(cell.split()) or "nan")
    return lines


def _filled(row: Row) -> list[str]:
    """The cells up to the last that is not empty."""
    return row.cells[: max((i + 1 for i, cell in enumerate(row.cells) if cell), default=0)]
