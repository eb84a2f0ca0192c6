"""Reads a file of starting points."""

import itertools
import json
import os
import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from madsfw.definition.kinds import Choice
from madsfw.definition.variables import Variables
from madsfw.errors import InputError
from madsfw.formats import rows
from madsfw.formats.bare_points import Points, in_groups, read_bare_points
from madsfw.formats.columns import Expected, find_variables, names_a_variable, names_objective
from madsfw.tables import summaries
from madsfw.tables.labels import Labels
from madsfw.tables.numbers import is_missing, is_number
from madsfw.tables.sheets import BLANKS, Document, Row, Sheet, Table, is_placeholder
from madsfw.tables.text import FilePath

_NAME_AND_VALUE = re.compile(r"^([^\W\d][^\n=:#,;\t]*)[=:][ \t]*(?=\S)", re.MULTILINE)
#: As in a program's source: a semicolon, a comma or a comment after a value, and quotes around it.
_AFTER_VALUE = re.compile(
    r"""^([^\n=:]*[=:][ \t]*(?:"[^"\n]*"|\S[^\n]*?))(?<![ \t])"""
    r"[ \t]*(?:[;,][ \t]*(?:(?:[#%!]|//).*)?|[ \t](?:[#!]|//).*)$",
    re.MULTILINE,
)
_HARD_BLANKS = re.compile(r"(?<=[=:])\xa0|\xa0(?=[=:])")
_NEXT_STATEMENT = re.compile(r"[;,][ \t]*(?=[^\W\d]\w*[ \t]*=)")
_SINGLE_QUOTES = re.compile(r"([=:][ \t]*)'([^'\"\n]*)'$", re.MULTILINE)


def read_points(
    path: FilePath | Document, dimension: int | None, names: Sequence[str] | None = None
) -> Points:
    """The points of a file, in rows or in one column; by ``names``, if the file has them."""
    document = path if isinstance(path, Document) else Document(path, "start file")
    expected = Expected(dimension or len(names or ()) or None, names, constraints=())
    return (
        _from_named_rows(document, expected)
        or _from_named_columns(document, expected)
        or _from_other_header(document, expected)
        or read_bare_points(document, expected.dimension)
    )


def read_starts(path: FilePath, bounds: Any, names: Sequence[str] | None, variables: Any) -> Any:
    """The ``x0`` that a file holds, for a problem with ``variables`` or else with ``bounds``."""
    document = Document(_result_file(path), "start file")
    if (stored := _from_json(document)) is not None:
        return _in_order(stored, variables, names, document.subject)
    if variables is not None:
        return _read_named_points(document, Variables(variables))
    return read_points(document, len(bounds) if isinstance(bounds, Sequence) else None, names)


def _result_file(path: FilePath) -> FilePath:
    """A run's folder stands for its answer."""
    inside = os.path.join(os.path.expanduser(path), "result.json")
    return inside if os.path.isfile(inside) else path


def _from_json(document: Document) -> dict[str, Any] | None:
    """By name, the values of an object, or of the answer in a run's result.json."""
    try:
        content = json.loads(document.text) if document.text.lstrip().startswith("{") else None
    except (ValueError, RecursionError) as error:
        if re.match(r'\s*\{\s*"', document.text):
            raise InputError(f"{document.subject} is not valid JSON: {error}.") from None
        return None
    if content is None or content.get("format") != "madsfw-result":
        return content
    if content.get("version") not in (1, 2):
        raise InputError(f"{document.subject} was written by a newer madsfw; upgrade madsfw.")
    if (x := content.get("x")) is None or content.get("fun") is None:
        raise InputError(f"{document.subject} has no answer, since no evaluation succeeded.")
    names = content.get("variable_names") or [f"x{i + 1}" for i in range(len(x))]
    return x if isinstance(x, dict) else dict(zip(names, x, strict=False))


def _in_order(
    values: dict[str, Any], variables: Any, names: Sequence[str] | None, subject: str
) -> list[Any]:
    """As an ``x0``. If the values or the variables have no names, they go in order."""
    if variables and not (shaped := Variables(variables)).is_flat:
        shaped.row(values, subject)
        return [values]
    names = list(variables or names or ())
    if not names or (list(values) == [f"x{i + 1}" for i in range(len(names))] != sorted(names)):
        values = dict(zip(names or values, values.values(), strict=True))
    elif values.keys() != set(names):
        raise InputError(f"{subject} has {', '.join(values)}, and the problem {', '.join(names)}.")
    return [values if variables else [values[name] for name in names or values]]


def _read_named_points(document: Document, variables: Variables) -> list[dict[str, Any]]:
    """Labels that are not numbers need the names beside them."""
    expected = Expected(len(variables), variables.names, constraints=(), kinds=variables)
    points = _from_named_rows(document, expected) or _from_named_columns(document, expected)
    if points:
        return [variables.point(np.array(row)) for row in points]
    values = read_points(document, len(variables), variables.names)
    return [variables.point(rows.from_values(x, variables, document.subject)) for x in values]


def _from_named_columns(document: Document, expected: Expected) -> Points | None:
    """A header has the problem's names, x1, x2, …, or an objective after the variables."""

    def is_header(cells: list[str], expected: Expected) -> bool:
        named = names_a_variable(cells, expected) or names_objective(cells, expected)
        return named and not any(map(is_number, cells))

    mismatches = []
    for table, wanted in rows.headed_tables(document, expected, is_header):
        try:
            x = find_variables(table, wanted)
        except InputError as error:
            # A title or a comment may mention a variable, but has no number under each word.
            least = min(2, len(table.header))
            if any(sum(map(is_number, r.cells)) >= least and _fills(r, table) for r in table.rows):
                mismatches.append(error)
            continue
        table = rows.with_labels(rows.without_gaps(table, x, expected.kinds), x, expected.kinds)
        filled = [row for row in table.rows if _fills(row, table)]
        if any(is_number(row.cells[i]) or i in table.labels for row in filled for i in x):
            return _read_table(document, table, x)
    if mismatches:
        raise mismatches[0]
    return None


def _fills(row: Row, table: Table) -> bool:
    return table.sheet.delimiter != BLANKS or bool(row.cells[len(table.header) - 1])


def _from_named_rows(document: Document, expected: Expected) -> Points | None:
    """Each row has the name of a variable and its value, as pandas writes a series."""
    text = _HARD_BLANKS.sub(" ", document.text)
    statements = _AFTER_VALUE.sub("\\1", _NEXT_STATEMENT.sub("\n", text))
    assigned = _NAME_AND_VALUE.sub("\\1\t", _SINGLE_QUOTES.sub('\\1"\\2"', statements))
    for sheet in (Sheet(document.subject, assigned.split("\n"), "\t"), *document.sheets):
        if not any(_is_named_value(row, expected) for row in sheet.head):
            continue
        named = [row for row in sheet.rows if _is_named_value(row, expected)]
        header = [next(filter(None, row.cells)) for row in named]
        if not names_a_variable(header, expected):
            continue
        table = Table.headless(
            sheet, [r._replace(cells=list(filter(None, r.cells))) for r in named]
        )
        columns = [i for i in range(1, len(table.header)) if any(map(is_number, table.column(i)))]
        columns = columns or [1] * (expected.kinds is not None)
        # They may be bounds beside the start, or x1 and x2 may be the labels of two points.
        if len(columns) > 1 and (not expected.variables or len(named) < len(sheet.rows)):
            raise InputError(
                f"{sheet.subject} has a row for each variable and several values in it; leave "
                "one, or give each variable a column."
            )
        order = find_variables(Table(sheet, header, []), expected)
        numbers = table.numbers(columns)
        values = []
        for i, kind in itertools.zip_longest(order, (expected.kinds or {}).values()):
            labels = dict.fromkeys(columns, Labels(kind)) if isinstance(kind, Choice) else {}
            line = replace(table, header=[header[i]] * len(table.header), labels=labels)
            values.append(
                rows.read_point(line if labels else table, table.rows[i], columns, numbers)
            )
        rows.name_other_sheets(document, sheet)
        return [list(point) for point in zip(*values, strict=True)]
    return None


def _is_named_value(row: Row, expected: Expected) -> bool:
    name, *values = filter(None, row.cells)
    if not values or is_number(name) or name.startswith("#"):
        return False
    if is_number(values[0]) or is_missing(values[0]):
        return True
    kinds = {key.casefold(): kind for key, kind in (expected.kinds or {}).items()}
    if not isinstance(kind := kinds.get(name.casefold()), Choice):
        return False
    # A misspelt label must be refused, whereas a header has other names there.
    words = re.findall(r"[^\s,;|]+", " ".join(values).casefold())
    return Labels(kind).find(values[0]) is not None or kinds.keys().isdisjoint(
        [*words, values[0].casefold()]
    )


def _from_other_header(document: Document, expected: Expected) -> Points | None:
    """A header has names that the problem does not know, and is read from left to right."""
    n = expected.dimension
    for sheet in document.sheets:
        first = next((i for i, row in enumerate(sheet.head) if _has_values(row)), 0)
        if not first or rows.is_comment(sheet.head[first - 1]):
            continue
        table = Table.under(sheet, first - 1)
        top = table.rows[0]
        if sheet.delimiter == BLANKS and _may_be_title(sheet.head[first - 1], top, n):
            continue
        if (
            any(top.cells[len(table.header) :])
            or not _fills(top, table)
            or table.row_names_are_doubtful
        ):
            continue
        if len(table.header) < 2 or not all(
            table.header[i] for i, c in enumerate(top.cells) if i and c
        ):
            continue
        x = _variables_or_none(table, n) or _variables_or_none(table, None)
        if not x:
            continue
        if len(x) not in (1, n or len(x)):
            raise InputError(
                f"{table.subject} has {len(x)} columns of values, but a point has {n}."
            )
        points = _read_table(document, table, x)
        if len(x) == 1:
            return in_groups([value for (value,) in points], n or len(points), table.subject)
        if expected.variables and not is_placeholder([table.header[i] for i in x]):
            warnings.warn(
                f"{table.subject} has the columns {', '.join(table.header[i] for i in x)}, which "
                f"are taken for {', '.join(expected.variables)}.",
                stacklevel=2,
            )
        return points
    return None


def _may_be_title(above: Row, top: Row, n: int | None) -> bool:
    """Words between blanks are a header only as R quotes it, or if the rows fit no other way."""
    if above.quoted and top.quoted:
        return False
    return n is None or (is_number(top.cells[0]) and sum(map(is_number, top.cells)) % n == 0)


def _has_values(row: Row) -> bool:
    return not rows.is_comment(row) and any(
        is_number(cell) or is_missing(cell) for cell in row.cells
    )


def _variables_or_none(table: Table, n: int | None) -> list[int] | None:
    try:
        return find_variables(table, Expected(n, None))
    except InputError:
        return None


def _read_table(document: Document, table: Table, x: list[int]) -> Points:
    table, skipped = rows.rows_of_points(table, x, x)
    for row, i in itertools.product(skipped, x):
        if is_missing(row.cells[i]) and not summaries.labelled([row]):
            raise table.refusal(row, i)
    rows.check_currencies(table, x)
    numbers = table.numbers(x)
    points = [rows.read_point(table, row, x, numbers) for row in table.rows]
    rows.report_skipped(table, skipped, "points")
    rows.name_other_sheets(document, table.sheet)
    if not points:
        raise InputError(f"{table.subject} holds no point.")
    return points
