"""The cells of an .xlsx workbook, as text."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from madsfw.base.numerals import format_number, parse_number
from madsfw.errors import InputError
from madsfw.tables.numbers import is_ambiguous
from madsfw.tables.ooxml import Reduced, reduced
from madsfw.tables.text import MAX_FILE_BYTES

MAX_CELLS = 10_000_000
#: By a part that only it has, an archive that is no .xlsx workbook.
_OTHER_ARCHIVES = {
    "content.xml": "an OpenDocument file",
    "xl/workbook.bin": "an .xlsb workbook",
    "Index/Document.iwa": "a Numbers file",
}

#: By the number of each row that is not empty, its cells.
Cells = dict[int, list[str]]


def read_workbook(data: bytes, subject: str) -> dict[str, Cells]:
    """The visible sheets by their titles, the one that was open first."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
                raise InputError(
                    f"{subject} unpacks to over {MAX_FILE_BYTES >> 20} MiB, which is the limit."
                )
            for part in _OTHER_ARCHIVES.keys() & archive.namelist():
                raise InputError(
                    f"{subject} is another kind of archive, {_OTHER_ARCHIVES[part]}; save it as "
                    ".xlsx or CSV."
                )
            book = reduced(archive)
        # openpyxl warns of the styles and extensions that it drops.
        with warnings.catch_warnings(action="ignore"):
            return _sheets(book, subject)
    except InputError:
        raise
    except Exception:
        # What a damaged file raises depends on the part of it that zipfile or openpyxl is at.
        raise InputError(
            f"{subject} is a damaged workbook or another kind of archive; save it as .xlsx or CSV."
        ) from None


def _sheets(book: Reduced, subject: str) -> dict[str, Cells]:
    sheets: dict[str, Cells] = {}
    merged: dict[str, list[str]] = {}
    #: The formulas whose stored value is 0, and whether any has another.
    zeros, computed = [], not book.recalculates
    for (sheet, line, values), (_, _, formulas) in zip(
        _rows(book, subject, values=True), _rows(book, subject, values=False), strict=True
    ):
        # A workbook that no spreadsheet has opened has its formulas but not their values.
        pairs = list(zip(values, formulas, strict=True))
        cells = [_as_text(formula if value is None else value) for value, formula in pairs]
        for i, (value, formula) in enumerate(pairs):
            if value is not None and value != formula and not computed:
                zeros.append((cells, i, _as_text(formula)))
                computed = value != 0
        if any(cells):
            sheets.setdefault(sheet.title, {})[line] = cells
            merged[sheet.title] = book.merged.get(sheet._worksheet_path, [])
    # XlsxWriter stores 0 for every formula, and leaves the rest to the spreadsheet.
    for cells, i, formula in () if computed else zeros:
        cells[i] = formula
    for title, ranges in merged.items():
        _fill_merged(sheets[title], ranges)
    return sheets


def _fill_merged(cells: Cells, ranges: list[str]) -> None:
    """A merged cell's value holds in each of its rows. Only a number also spreads sideways."""
    from openpyxl.utils import range_boundaries

    for left, top, right, bottom in map(range_boundaries, ranges):
        value = "".join(cells.get(top, [])[left - 1 : left])
        right = left if parse_number(value) is None else right
        lines = range(top, bottom + 1) if bottom - top < len(cells) else cells
        for row in (cells[line] for line in lines if top <= line <= bottom and line in cells):
            row += [""] * (right - len(row))
            row[left - 1 : right] = [value] * (right - left + 1)


def _rows(book: Reduced, subject: str, values: bool) -> Iterator[tuple[Any, int, list[Any]]]:
    # Imported on use, since it takes a tenth of a second.
    from openpyxl import load_workbook

    count, file = 0, io.BytesIO(book.archive.getvalue())
    with closing(load_workbook(file, read_only=True, data_only=values, keep_links=False)) as loaded:
        for sheet in sorted(loaded.worksheets, key=lambda sheet: sheet is not loaded.active):
            if sheet.sheet_state != "visible":
                continue
            # Some programs state the extent of a sheet wrongly.
            sheet.reset_dimensions()
            for line, row in enumerate(sheet.iter_rows(), 1):
                if (count := count + len(row) + 1) > MAX_CELLS:
                    raise InputError(f"{subject} has over {MAX_CELLS:,} cells, which is the limit.")
                yield sheet, line, [_value(cell) for cell in row]


def _value(cell: Any) -> Any:
    # A formula that gives empty text has been computed, unlike one with no value at all.
    return "" if cell.value is None and cell.data_type == "str" else cell.value


def _as_text(value: Any) -> str:
    if isinstance(value, float):
        text = format_number(value)
        # 1.234 could be taken for a thousand beside a decimal comma in some cell of text.
        return f"{text}0" if is_ambiguous(text) else text
    # An array formula is an object.
    return "" if value is None else str(getattr(value, "text", value)).strip()
