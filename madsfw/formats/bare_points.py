"""Reads starting points that have no header: a grid of cells, or numbers in any layout."""

import itertools
import math
import re
from collections.abc import Iterator

from madsfw.errors import InputError
from madsfw.formats import rows
from madsfw.formats.words import Lines, split_words
from madsfw.tables.numbers import Numbers, is_missing, is_number
from madsfw.tables.sheets import BLANKS, Document, Row, Sheet, Table

Points = list[list[float]]


def read_bare_points(document: Document, n: int | None) -> Points:
    """Each ``n`` numbers are a point; without ``n``, each row is, or else the one column."""
    sheet = next(filter(_is_grid, document.sheets), None)
    points = None if sheet is None else _from_grid(sheet, n)
    if sheet and points:
        rows.name_other_sheets(document, sheet)
    return points or _from_words(document, n)


def in_groups(values: list[float], n: int, subject: str) -> Points:
    if len(values) % n:
        raise InputError(f"{subject} holds {len(values)} numbers, but each point needs {n}.")
    return [values[first : first + n] for first in range(0, len(values), n)]


def _is_grid(sheet: Sheet) -> bool:
    """Whether the delimiter leaves each number of the first row in a cell of its own."""
    row = next(itertools.dropwhile(_is_title_row, sheet.head), None)
    if row is None or not sheet.delimiter:
        return row is not None
    first, *others = filter(None, row.cells)
    apart = is_number(first) or not re.search(r"[\[(]|\d[\s,;]", first)
    return len(row.cells) > 1 and apart and all(is_number(c) or is_missing(c) for c in others)


def _from_grid(sheet: Sheet, n: int | None) -> Points | None:
    """``None`` if the cells say nothing that the words of the text do not."""
    body = [r for r in itertools.dropwhile(_is_title_row, sheet.rows) if not rows.is_comment(r)]
    if sheet.delimiter and len({len(row.cells) for row in body}) > 1:
        return None
    whole = Table.headless(sheet, body)
    # pandas writes a series as its index, and a column that is headed 0.
    series = body[0].cells == ["", "0"] and len(body) > 1
    table = rows.without_margins(whole, *((1, 1) if series else (n, n or 2)))
    gaps = len(table.header) == n and not all(all(row.cells) for row in table.rows)
    lines = {row.line: row.cells if gaps else list(filter(None, row.cells)) for row in table.rows}
    untouched = lines.get(body[0].line) == list(filter(None, body[0].cells))
    if sheet.delimiter in (",", BLANKS) and untouched and not gaps:
        return None
    # Under a header, a row is one point and never several.
    if body[0].line not in lines and len(table.header) not in (1, n or len(table.header)):
        raise InputError(f"{sheet.subject} has {len(table.header)} columns, but a point has {n}.")
    return _points(lines, n, sheet.subject)


def _from_words(document: Document, n: int | None) -> Points:
    splits = [_without_title(split_words(document.text, commas)) for commas in (True, False)]
    if not splits[0]:
        raise InputError(f"{document.subject} holds no point.")
    found, errors = [], []
    for lines in splits[: 1 + (splits[0] != splits[1])]:
        try:
            found.append(_points(lines, n, document.subject))
        except InputError as error:
            others = [word for words in lines.values() for word in words if not is_number(word)]
            errors.append((len("".join(others)), error))
    if not found:
        raise min(errors, key=lambda item: item[0])[1]
    # Beside blanks, semicolons or quotes as separators, a comma can only be a decimal mark.
    if len(found) == 2 and all(len(words) == 1 for words in splits[0].values()):
        raise InputError(
            f"{document.subject} has commas that may be decimal marks or separators; write decimal "
            "points, and blanks between the numbers."
        )
    return found[0]


def _is_title(words: list[str]) -> bool:
    # A first point with a slip of the pen, or with no values, must be reported and not skipped.
    if is_missing(words[0]):
        return False
    return words[0][0].isalpha() and 2 * sum(map(is_number, words)) < len(words)


def _is_title_row(row: Row) -> bool:
    lines = split_words(";".join(row.cells), commas_in_numbers=False)
    return not lines or _is_title([word for words in lines.values() for word in words])


def _without_title(lines: Lines) -> Lines:
    return dict(itertools.dropwhile(lambda line: _is_title(line[1]), lines.items()))


def _points(lines: Lines, dimension: int | None, subject: str) -> Points:
    if not lines:
        raise InputError(f"{subject} holds no point.")
    if all(len(words) == 1 and words[0].startswith("(") for words in lines.values()):
        line, (word,) = next(iter(lines.items()))
        raise InputError(
            f"{subject}, line {line}: {word!r} may be a negative number or a point in brackets; "
            "write it without them."
        )
    values = list(_values(lines, subject))
    widths = {len(words) for words in lines.values()}
    n = dimension or (max(widths) if len(widths) == 1 and widths != {1} else len(values))
    points = in_groups(values, n, subject)
    # Rows of another length are more likely points of another problem than several of this one.
    for number, words in lines.items():
        if len(words) > n and len(words) % n:
            raise InputError(
                f"{subject}, line {number}: there are {len(words)} numbers, but a point has {n}."
            )
    return points


def _values(lines: Lines, subject: str) -> Iterator[float]:
    numbers = Numbers((word for words in lines.values() for word in words), ".,")
    for number, words in lines.items():
        place = f"{subject}, line {number}"
        for word in words:
            value = numbers.read(word, place)
            if value is None or not math.isfinite(value):
                raise InputError(f"{place}: {word!r} is not a finite number.")
            yield value
