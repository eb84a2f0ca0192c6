"""What data files and start files share: finding the table and its rows of points."""

import math
import re
import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.base.numerals import format_number, parse_number
from madsfw.definition.kinds import Choice
from madsfw.definition.variables import Variables
from madsfw.errors import InputError
from madsfw.formats.columns import Expected
from madsfw.formats.trials import as_plain, is_trials_header
from madsfw.tables import summaries
from madsfw.tables.labels import Labels
from madsfw.tables.numbers import Numbers, currency, is_missing, is_number
from madsfw.tables.sheets import (
    BLANKS,
    Document,
    Row,
    Sheet,
    Table,
    are_row_numbers,
    is_count,
    is_placeholder,
)

_TRUTH = {"true": 1.0, "false": 0.0}
_RULE = re.compile(r"[-=:+_]*")
#: A word that is nearly a number, or stands for a missing one, is a fault and not a name.
ROW_NAME = re.compile(r"(?!(?:na|n/a|none|null|true|false)$)[^\W\d](?![.,]\d)", re.IGNORECASE)
_NEARLY_A_NUMBER = re.compile(r"[^\w#=]{0,2}\d")
_LISTED = 5


def headed_tables(
    document: Document, expected: Expected, is_header: Callable[[list[str], Expected], bool]
) -> Iterator[tuple[Table, Expected]]:
    """Each table that may be the file's, with what to expect of its header."""
    for sheet in document.sheets:
        titles: list[int] = []
        for index, row in enumerate([*sheet.head, None]):
            if row and is_trials_header(row.cells):
                yield as_plain(Table.under(sheet, index), expected)
            elif row and is_header(row.cells, expected):
                titles += [index] * _may_head(row, sheet.head[index + 1 :])
            elif row is None or any(map(is_number, row.cells)):
                # A title may use the same words, but the header is nearer to the numbers.
                for above in reversed(titles):
                    yield Table.under(sheet, above), expected
                titles = []


def _may_head(row: Row, below: list[Row]) -> bool:
    """A comment is a header only if there is a value right under each of its words."""
    if not row.cells[0].startswith("# "):
        return True
    cells = below[0].cells if below else []
    return len(cells) == len(row.cells) and any(map(is_number, cells))


def name_other_sheets(document: Document, sheet: Sheet) -> None:
    """Say which sheet was read, if another has numbers too."""
    if document.is_workbook and any(
        sum(map(is_number, row.cells)) > 1
        for other in document.sheets
        if other is not sheet
        for row in other.head
    ):
        warnings.warn(f"{sheet.subject}, is read, and the other sheets are not.", stacklevel=2)


def with_labels(table: Table, x: Sequence[int], variables: Variables | None) -> Table:
    """The table, knowing which of the columns ``x`` hold the labels of a choice."""
    kinds = zip(x, (variables or {}).values(), strict=False)
    return replace(table, labels={i: Labels(kind) for i, kind in kinds if isinstance(kind, Choice)})


def without_gaps(table: Table, x: Sequence[int], variables: Variables | None) -> Table:
    """With some value in each empty cell of a variable that does not exist in its row."""
    if variables is None or not variables.conditions:
        return table
    labelled, rows = with_labels(table, x, variables), []
    for row in table.rows:
        cells, values = list(row.cells), variables.resting.copy()
        for parent in {each.parent for each in variables.conditions if x[each.parent] < len(cells)}:
            column = x[parent]
            value = (
                labelled.label(row, column)
                if column in labelled.labels
                else parse_number(cells[column])
            )
            values[parent] = np.nan if value is None else value
        for i in np.flatnonzero(variables.absent(values)).tolist():
            kind = variables[variables.names[i]]
            if x[i] < len(cells) and any(cells) and cells[x[i]].casefold() in ("", "nan", "na"):
                cells[x[i]] = kind.texts[0] if isinstance(kind, Choice) else "0"
        rows.append(row._replace(cells=cells))
    return replace(table, rows=rows)


def rows_of_points(table: Table, x: Sequence[int], used: Sequence[int]) -> tuple[Table, list[Row]]:
    """The table without its comments, remarks and labelled summaries; and the last two of these."""
    names = {table.header[i].casefold(): i for i in used if table.header[i]}
    # A label such as "max" or "#8" must not pass for the mark of a summary or a comment.
    masked = {row.line: _with_labels_as_numbers(table, row) for row in table.rows}
    rows = [row for row in table.rows if not _is_layout(table, masked[row.line], names)]
    if table.row_names_are_doubtful:
        warnings.warn(
            f"{table.subject} has one more cell in each row than in its header, so the first is "
            "taken for the name of the row.",
            stacklevel=2,
        )
    marked = summaries.labelled([masked[row.line] for row in rows])
    kept: list[Row] = []
    skipped: list[Row] = []
    for i, row in enumerate(rows):
        cells = masked[row.line].cells
        has_point = any(is_number(cells[j]) or cells[j].casefold() in _TRUTH for j in x)
        # With values it is a point too, whose misspelt labels must be refused.
        has_point = has_point or bool(table.labels and any(is_number(cells[j]) for j in used))
        # Such as "12 mm" in every cell: a point that must be refused, and not a remark.
        has_point = has_point or all(_NEARLY_A_NUMBER.match(row.cells[j]) for j in x)
        (kept if has_point and i not in marked else skipped).append(row)
    return replace(table, rows=kept), skipped


def without_unknown_labels(table: Table) -> Table:
    """A label may have been removed since. If no row is left, the first is refused later."""
    unknown = {
        row.line: f"{table.header[i]} = {row.cells[i][:40]}"
        for row in table.rows
        for i in table.labels
        if table.label(row, i) is None
    }
    if not 0 < len(unknown) < len(table.rows):
        return table
    warnings.warn(
        f"{table.subject} has labels that the problem has not, so {len(unknown)} of its rows are "
        f"skipped: {', '.join(list(dict.fromkeys(unknown.values()))[:_LISTED])}.",
        stacklevel=2,
    )
    return replace(table, rows=[row for row in table.rows if row.line not in unknown])


def _with_labels_as_numbers(table: Table, row: Row) -> Row:
    found = {i for i in table.labels if row.cells[i] and table.label(row, i) is not None}
    cells = ["0" if i in found else cell for i, cell in enumerate(row.cells)] if found else None
    return row._replace(cells=cells) if cells else row


def _is_layout(table: Table, row: Row, names: dict[str, int]) -> bool:
    """Whether a row is a comment, a ruled line, or the header again where tables were joined."""
    first = row.cells[0]
    if first == "#" or first.startswith("# ") or all(map(_RULE.fullmatch, row.cells)):
        return True
    if first.startswith("#") and is_number(first[1:]) and 0 in names.values():
        return True
    if any(is_number(row.cells[i]) for i in names.values()):
        return False
    shift = table.has_row_names
    again = {c.casefold(): i + shift for i, c in enumerate(row.cells) if c.casefold() in names}
    if len(again) > 1 and any(names[name] != i for name, i in again.items()):
        raise InputError(
            f"{table.place(row)}: a second header has the columns in another order; make it one "
            "table."
        )
    return bool(names) and again == names


def report_skipped(table: Table, rows: Collection[Row], what: str) -> None:
    """One notice for the rows that are not ``what``."""
    if rows:
        shown = [f"{r.line} ({next(filter(None, r.cells))[:30]})" for r in sorted(rows)[:_LISTED]]
        more = f" and {len(rows) - _LISTED} more" if len(rows) > _LISTED else ""
        warnings.warn(
            f"{table.subject} has rows that are not {what} and are skipped: "
            f"{', '.join(shown)}{more}.",
            stacklevel=2,
        )


def read_point(table: Table, row: Row, x: Sequence[int], numbers: Numbers) -> list[float]:
    """The variables of a row, with a label as its place in the list."""
    table.check_width(row)
    point, place = [], table.place(row)
    for i in x:
        if i in table.labels:
            point.append(_read_label(table, row, i))
            continue
        value = numbers.read(row.cells[i], place)
        value = _TRUTH.get(row.cells[i].casefold()) if value is None else value
        if value is None or not math.isfinite(value):
            raise table.refusal(row, i)
        point.append(value)
    return point


def _read_label(table: Table, row: Row, column: int) -> float:
    if (index := table.label(row, column)) is None:
        labels = ", ".join(table.labels[column].choice.texts)
        raise table.refusal(row, column, f"not one of its labels: {labels[:300]}")
    return float(index)


def from_values(values: Any, variables: Variables, subject: str) -> Floats:
    """The row for numbers in the order of the variables, in a file that has no header."""
    try:
        return variables.row([format_number(value) for value in values])
    except InputError as error:
        raise InputError(f"{subject} cannot be used. {error}") from None


def check_currencies(table: Table, columns: Sequence[int]) -> None:
    """Refuse a column whose amounts cannot be compared."""
    for i in (i for i in columns if i not in table.labels):
        # Most cells begin and end with a digit, which is quicker to see.
        amounts = [r for r in table.rows if not (r.cells[i][:1] + r.cells[i][-1:]).isdigit()]
        units = [
            (r, unit) for r in amounts if (unit := currency(r.cells[i])) and is_number(r.cells[i])
        ]
        for row, unit in units:
            if unit != units[0][1]:
                raise table.refusal(row, i, f"but an earlier row is in {units[0][1]}")


def is_comment(row: Row) -> bool:
    return row.cells[0].startswith("#") and not is_missing(row.cells[0])


def without_margins(table: Table, wanted: int | None, least: int) -> Table:
    """A table that has no header, without the header and the index that pandas or R made up.

    It needs ``wanted`` columns, if that is known, and ``least`` in any case.
    """
    filled = [i for i in range(len(table.header)) if any(table.column(i))]
    table = _columns_of(table, filled[0], filled[-1] + 1)
    top = list(filter(None, table.rows[0].cells))
    # Between blanks, as NOMAD's files have them, 0 1 is a point.
    point = table.sheet.delimiter == BLANKS and is_number(top[0])
    certain = False
    if is_placeholder(top) and len(table.rows) > 1 and len(top) >= least and not point:
        certain = len(top) == len(table.header) - 1
        if is_number(top[0]) and not certain:
            warnings.warn(
                f"{table.place(table.rows[0])} is taken for the numbers of the columns, as pandas "
                "writes them; write 0.0 in its first cell if it is a point.",
                stacklevel=2,
            )
        table, wanted = replace(table, rows=table.rows[1:]), len(top)
    if len(table.header) <= least or wanted not in (None, len(table.header) - 1):
        return table
    numbered = [row for row in table.rows if is_number(row.cells[0])]
    if not (certain or _are_names(table, numbered)):
        if not _are_row_numbers(table, numbered, wanted is not None):
            return table
        warnings.warn(
            f"{table.subject} has no header, and its first column is taken for the numbers of the "
            "rows.",
            stacklevel=2,
        )
    marked = summaries.labelled(table.rows)
    report_skipped(table, [table.rows[i] for i in marked], "points")
    kept = [row for i, row in enumerate(table.rows) if i not in marked]
    return _columns_of(replace(table, rows=kept), 1, len(table.header))


def _are_names(table: Table, numbered: list[Row]) -> bool:
    """Whether the first column has words, or R's "1", "2", …."""
    if not numbered:
        return all(map(ROW_NAME.match, table.column(0)))
    first = [row.cells[0] for row in numbered]
    return table.sheet.delimiter == BLANKS and are_row_numbers(first) and numbered[0].quoted


def _are_row_numbers(table: Table, numbered: list[Row], one_too_many: bool) -> bool:
    first = [row.cells[0] for row in numbered]
    if not are_row_numbers(first):
        return False
    as_pandas = is_count(first) and first[0] == "0" and table.sheet.delimiter != BLANKS
    if len(first) == 1:
        return one_too_many and as_pandas
    # After sorting or filtering, an index no longer counts; but it is alone in being whole.
    alone = not any(cell.isdecimal() for row in numbered for cell in row.cells[1:])
    return (is_count(first) or alone) if one_too_many else as_pandas


def _columns_of(table: Table, start: int, stop: int) -> Table:
    cut = [row._replace(cells=row.cells[start:stop]) for row in table.rows]
    return replace(table, header=table.header[start:stop], rows=[r for r in cut if any(r.cells)])
