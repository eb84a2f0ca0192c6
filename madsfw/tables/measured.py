"""Reads the ``data`` of a problem's formulas, such as a measured curve, from columns of tables."""

import math
import os
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from madsfw import registry
from madsfw.base.arrays import Floats
from madsfw.errors import InputError
from madsfw.tables import summaries, verdicts
from madsfw.tables.labels import folded
from madsfw.tables.numbers import is_number
from madsfw.tables.sheets import Document, Row, Sheet, Table

_KEYS = ("file", "column", "sheet")
_UNIT = re.compile(r"\s*(?:[(\[][^()\[\]]*[)\]]|/\s*\S+)$")


def load_data(given: Any, directory: Path) -> dict[str, Any]:
    """Each entry that names a file becomes an array, with NaN where a row has no value."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(
            f"data must map names to columns of files, or to lists, not {given!r:.80}."
        )
    documents: dict[Path, Document] = {}
    data = {str(name): entry for name, entry in given.items()}
    for name, entry in data.items():
        if not (isinstance(entry, Mapping) and {"file", "column"} & entry.keys()):
            continue
        try:
            for key in entry.keys() - set(_KEYS):
                raise registry.unknown("key", key, _KEYS)
            if "file" not in entry:
                raise InputError("Give the file that has the column.")
            path = directory / os.path.expanduser(str(entry["file"]))
            if path not in documents:
                documents[path] = Document(path, "data file")
            data[name] = _column(documents[path], entry.get("column"), entry.get("sheet"))
        except InputError as error:
            raise InputError(f"data.{name}: {error}") from None
    return data


def _column(document: Document, column: Any, title: Any) -> Floats:
    if type(column) not in (str, int, type(None)) or (isinstance(column, int) and column < 1):
        raise InputError(f"column must be a header's word or a number from 1, not {column!r}.")
    sheets = [s for s in document.sheets if title is None or s.subject.endswith(repr(str(title)))]
    if not sheets:
        raise InputError(
            f"{document.subject} has no sheet {title!r}."
            if title
            else f"{document.subject} is empty."
        )
    tables = [table for sheet in sheets if (table := _table(sheet, column)) is not None]
    for table in tables:
        if (place := _place(table, column)) is not None:
            return _values(table, place)
    if column is None or not tables:
        cause = "several columns; say which" if tables else "no table of numbers"
        raise InputError(f"{document.subject} has {cause}.")
    widest = max(tables, key=lambda table: len(table.header))
    has = ", ".join(filter(None, widest.header))[:300] or f"{len(widest.header)} without names"
    raise InputError(f"{document.subject} has no column {column}; its columns are: {has}.")


def _table(sheet: Sheet, column: Any) -> Table | None:
    """``None`` if the delimiter leaves the first row of numbers in pieces that are none."""
    first = next((i for i, row in enumerate(sheet.head) if _has_values(row)), None)
    if first is None:
        return None
    if isinstance(column, str):
        above = (i for i in reversed(range(first)) if _matches(sheet.head[i].cells, column))
        if (index := next(above, None)) is not None:
            return Table.under(sheet, index)
    width = len(sheet.head[first].cells)
    # Under the wrong delimiter, a row such as 1,5 is one number.
    above_cells = sheet.head[first - 1].cells if first else []
    if width == 1 and (column not in (None, 1) or any("," in cell for cell in above_cells)):
        return None
    if len(above_cells) == width:
        return Table.under(sheet, first - 1)
    return Table.headless(sheet, sheet.rows[first:])


def _has_values(row: Row) -> bool:
    cells = [cell for cell in row.cells if cell]
    glued = any(re.search(r"\d[\s;,|]+[-+.]?\d", cell) and not is_number(cell) for cell in cells)
    is_note = len(cells) == 2 and cells[0].endswith((":", "="))
    return not (glued or is_note or cells[0].startswith("#")) and any(map(is_number, cells))


def _matches(header: list[str], word: str) -> list[int]:
    """Exactly, or else without regard to case and to a unit after the name."""
    names = [cell.removeprefix("#").strip() for cell in header]
    for form in (str, folded, lambda name: _UNIT.sub("", folded(name))):
        if found := [i for i, name in enumerate(names) if form(name) in (word, folded(word))]:
            return found
    return []


def _place(table: Table, column: Any) -> int | None:
    if isinstance(column, str):
        found = _matches(table.header, column)
        if len(found) > 1:
            raise InputError(f"{table.subject} has {len(found)} columns {column}; give its number.")
        return found[0] if found else None
    width = len(table.header)
    return column - 1 if column and column <= width else 0 if not column and width == 1 else None


def _values(table: Table, place: int) -> Floats:
    """Every column of a table gets the same rows, so that they stay side by side."""
    rows = [
        r for r in table.rows if any(map(is_number, r.cells)) and r.cells[0][:2] not in ("#", "# ")
    ]
    if marked := summaries.labelled(rows):
        lines = ", ".join(str(rows[i].line) for i in sorted(marked))
        warnings.warn(f"{table.subject} has summaries, which are skipped: {lines}.", stacklevel=2)
    numbers, values = table.numbers(range(len(table.header))), []
    # A cell may repeat its heading's unit. Any other unit would change what the number means.
    unit = "".join(_UNIT.findall(table.header[place])).strip(" ()[]/")
    for row in (row for i, row in enumerate(rows) if i not in marked):
        table.check_width(row)
        cell = row.cells[place]
        value = numbers.read(cell, table.place(row))
        if value is None:
            value = numbers.read(cell.removesuffix(unit).rstrip(), table.place(row))
        if value is None and not verdicts.stands_for_no_value(cell):
            raise table.refusal(row, place, "not a number")
        values.append(math.nan if value is None else value)
    if np.isnan(values).all():
        raise InputError(
            f"{table.subject} has no number in column {table.header[place] or place + 1}."
        )
    return np.array(values)
