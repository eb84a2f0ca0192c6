"""Reads a problem's cases from a table with a row for each."""

import os
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from madsfw import registry
from madsfw.errors import InputError
from madsfw.tables import summaries, verdicts
from madsfw.tables.labels import typed_label
from madsfw.tables.numbers import is_number
from madsfw.tables.sheets import Document, Row, Sheet, Table

#: The heading of the column that names the cases. Without one they are numbered from 1.
NAME_COLUMNS = ("case", "name", "")


def load_cases(cases: Any, weights: Any) -> tuple[Any, Any]:
    """Both as mappings by name. ``weights`` may name one of the cases' columns."""
    if isinstance(cases, (str, os.PathLike)):
        cases = _rows_of(Document(Path(cases).expanduser(), "table of cases"))
    elif hasattr(cases, "columns") and hasattr(cases, "to_dict"):
        rows, unnamed = cases.to_dict("records"), list(cases.index) == list(range(len(cases)))
        named = unnamed or any(str(key).lower() in NAME_COLUMNS for key in cases.columns)
        cases = rows if named else [{"": k} | row for k, row in zip(cases.index, rows, strict=True)]
    if isinstance(cases, (list, tuple)) and all(isinstance(row, Mapping) for row in cases):
        cases = _by_name(cases)
    if isinstance(weights, str) and isinstance(cases, Mapping):
        for case in (case for case in cases.values() if weights not in case):
            raise registry.unknown("column for case_weights:", weights, case)
        column, weights = weights, {name: case[weights] for name, case in cases.items()}
        cases = {n: {k: v for k, v in case.items() if k != column} for n, case in cases.items()}
    return cases, weights


def _by_name(rows: Any) -> dict[str, dict[str, Any]]:
    headings = {str(key).lower(): key for row in rows[:1] for key in row}
    column = next((headings[name] for name in NAME_COLUMNS if name in headings), None)
    cases: dict[str, dict[str, Any]] = {}
    for number, row in enumerate(rows, 1):
        if (name := str(row.get(column, number))) in cases:
            raise InputError(f"There are two cases {name}.")
        cases[name] = {k: v for k, v in row.items() if k not in (column, "")}
    return cases


def _rows_of(document: Document) -> list[dict[str, Any]]:
    table = _table(document)
    header = [cell.removeprefix("#").strip() for cell in table.header]
    used = [i for i, name in enumerate(header) if name or i == 0]
    for name in (name for name in filter(None, header) if header.count(name) > 1):
        raise InputError(f"{table.subject} has two columns {name}.")
    rows = [row for row in table.rows if not row.cells[0].startswith("# ")]
    for i in sorted(summaries.labelled(rows)):
        warnings.warn(
            f"{table.place(rows[i])} is taken for a case. If it sums up the others, remove it.",
            stacklevel=2,
        )
    names = [i for i in used if header[i].lower() in NAME_COLUMNS]
    columns = {i: table.column(i) for i in used if i not in names}
    numeric = [i for i, cells in columns.items() if any(map(is_number, cells))]
    numbers = table.numbers(numeric)
    if numeric and not any(is_number(c) or (c and i in names) for i, c in enumerate(rows[0].cells)):
        warnings.warn(f"{table.place(rows.pop(0))} is skipped as a row of units.", stacklevel=2)

    def value(row: Row, i: int) -> Any:
        cell = row.cells[i]
        if i in names:
            return cell.removeprefix("'") or str(rows.index(row) + 1)
        if not any(map(is_number, columns[i])) and cell:
            return typed_label(cell.lower() if verdicts.is_truth_value(cell) else cell)
        number = numbers.read(cell, table.place(row))
        if number is None or not np.isfinite(number):
            raise table.refusal(row, i, "and each case needs a value like the others there")
        return int(number) if number.is_integer() and not re.search("[.,eE]", cell) else number

    for row in rows:
        table.check_width(row)
    return [{header[i]: value(row, i) for i in used} for row in rows]


def _table(document: Document) -> Table:
    """Under the first delimiter that makes columns, or else as one column."""
    found = [(sheet, index) for sheet in document.sheets if (index := _header(sheet)) is not None]
    if not found:
        raise InputError(
            f"{document.subject} needs a row with the parameters' names, and then one for each "
            "case."
        )
    sheet, index = next((each for each in found if _width(each[0].head[each[1]]) > 1), found[0])
    return Table.under(sheet, index)


def _header(sheet: Sheet) -> int | None:
    """The first row without numbers that is as wide as the last. Any above it are a title."""
    head = sheet.head
    for index, row in enumerate(head[:-1]):
        if any(map(is_number, row.cells)):
            return None
        below = head[index + 1]
        is_title = 2 * _width(row) <= _width(below) and not any(map(is_number, below.cells))
        if not (is_title or (row.cells[0].startswith("#") and _width(row) != _width(head[-1]))):
            return index
    return None


def _width(row: Row) -> int:
    return sum(map(bool, row.cells))
