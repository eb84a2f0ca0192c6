"""The cells of an .xlsx workbook, as text."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from madsfw.base.numerals import format_number
from madsfw.errors import InputError
from madsfw.formats.numbers import is_ambiguous
from madsfw.formats.text import MAX_FILE_BYTES

MAX_CELLS = 10_000_000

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
        # openpyxl warns of the styles and extensions that it drops.
        with warnings.catch_warnings(action="ignore"):
            sheets: dict[str, Cells] = {}
            # A workbook that no spreadsheet has opened has its formulas but not their values.
            for (title, line, values), (_, _, formulas) in zip(
                _rows(data, subject, values=True), _rows(data, subject, values=False), strict=True
            ):
                cells = [
                    _as_text(formula if value is None else value)
                    for value, formula in zip(values, formulas, strict=True)
                ]
                if any(cells):
                    sheets.setdefault(title, {})[line] = cells
            return sheets
    except InputError:
        raise
    except Exception:
        # What a damaged file raises depends on the part of it that zipfile or openpyxl is at.
        raise InputError(
            f"{subject} is a damaged workbook or another kind of archive; save it as .xlsx or CSV."
        ) from None


def _rows(data: bytes, subject: str, values: bool) -> Iterator[tuple[str, int, list[Any]]]:
    # Imported on use, since it takes a tenth of a second.
    from openpyxl import load_workbook

    count = 0
    with closing(load_workbook(io.BytesIO(data), read_only=True, data_only=values)) as book:
        for sheet in sorted(book.worksheets, key=lambda sheet: sheet is not book.active):
            if sheet.sheet_state != "visible":
                continue
            # Some programs state the extent of a sheet wrongly.
            sheet.reset_dimensions()
            for line, row in enumerate(sheet.iter_rows(), 1):
                if (count := count + len(row) + 1) > MAX_CELLS:
                    raise InputError(f"{subject} has over {MAX_CELLS:,} cells, which is the limit.")
                yield sheet.title, line, [_value(cell) for cell in row]


def _value(cell: Any) -> Any:
    # A formula that gives empty text has been computed, unlike one with no value at all.
    return "" if cell.value is None and cell.data_type == "str" else cell.value


def _as_text(value: Any) -> str:
    if isinstance(value, float):
        text = format_number(value)
        # 1.234 could be taken for a thousand beside a decimal comma in some cell of text.
        return f"{text}0" if is_ambiguous(text) else text
    return "" if value is None else str(value).strip()
