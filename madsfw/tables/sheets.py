"""The one reader of tables: a text file or a workbook, as rows of cells that are still text."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from madsfw.errors import InputError
from madsfw.tables.labels import Labels
from madsfw.tables.numbers import SPREADSHEET_ERROR, Numbers, is_number
from madsfw.tables.text import FilePath, decode, is_archive, read_bytes
from madsfw.tables.workbook import Cells, read_workbook

#: A header is among this many first rows that are not empty.
HEADER_WITHIN = 50
BLANKS = " "
_DELIMITERS = f"\t;,|{BLANKS}"
_COMMENT_AFTER_NUMBER = re.compile(rf'(?<=\d)(?: +(?!{SPREADSHEET_ERROR})#(?!\d)|\t+# )[^"\n]*$')
_BLANK = re.compile(r"[,;]?[ \t]")
_UNIT = re.compile(r"\(.*\)|\[.*\]")
_END = "\uffff"


class Row(NamedTuple):
    line: int
    cells: list[str]
    #: Whether the first cell was in quotes, as R writes the name of a row.
    quoted: bool = False


class Sheet:
    """A workbook's sheet, which has no delimiter, or a text as one delimiter splits it."""

    def __init__(self, subject: str, content: list[str] | Cells, delimiter: str = "") -> None:
        self.subject, self.delimiter, self._content = subject, delimiter, content

    @cached_property
    def head(self) -> list[Row]:
        """The rows that may be the header."""
        return list(itertools.islice(self._read(strict=False), HEADER_WITHIN))

    @cached_property
    def rows(self) -> list[Row]:
        """Those that are not empty."""
        return list(self._read(strict=True))

    def _read(self, strict: bool) -> Iterator[Row]:
        if isinstance(self._content, dict):
            yield from itertools.starmap(Row, self._content.items())
            return
        lines, aligned = self._content, self.delimiter == BLANKS and _is_aligned(self._content)
        if self.delimiter == BLANKS:
            # R's write.table puts a backslash before a quote inside a cell.
            lines = [_BLANK.sub(" ", line).replace('\\"', '""') for line in lines]
        reader = csv.reader(
            (f"{line.strip() if aligned else line}\n" for line in itertools.chain(lines, [_END])),
            delimiter=self.delimiter,
            skipinitialspace=aligned or self.delimiter != BLANKS,
        )
        line = 1
        try:
            for row in reader:
                if row and _END in row[-1]:
                    if row != [_END]:
                        raise csv.Error("a quote is never closed")
                elif any(cells := [cell.strip() for cell in row]):
                    if cells[0].startswith("#"):
                        cells = _comment_as_header(cells, self.delimiter)
                    if self.delimiter == BLANKS or cells[0].startswith("# "):
                        cells = _with_units_joined(cells)
                    yield Row(line, cells, lines[line - 1].startswith('"'))
                line = reader.line_num + 1
        except csv.Error as error:
            # Under the wrong delimiter this says nothing about the file.
            if strict:
                raise InputError(f"{self.subject}, line {line}: {error}.") from None


def _comment_as_header(cells: list[str], delimiter: str) -> list[str]:
    """NumPy's savetxt writes a header behind "# ", split as its user pleased."""
    unsplit = len(cells) == 1 and cells[0].startswith("# ")
    if not (cells[0] == "#" if delimiter == BLANKS else unsplit):
        return cells
    first, *others = re.findall(r"[^\s,;#]+", " ".join(cells)) or [""]
    return [f"# {first}", *others]


def _with_units_joined(cells: list[str]) -> list[str]:
    """Between blanks, "width (mm)" is still the name of one column."""
    if not any(map(_UNIT.fullmatch, cells[1:])) or any(map(is_number, cells)):
        return cells
    joined = cells[:1]
    for cell in cells[1:]:
        joined.append(f"{joined.pop()} {cell}" if _UNIT.fullmatch(cell) else cell)
    return joined


def _is_aligned(lines: list[str]) -> bool:
    """Whether a run of blanks is one delimiter. pandas leaves an empty cell between two."""
    first, *others = list(filter(None, lines)) or [""]
    if "\t" in first or "  " in first or first.endswith(" ") or first.startswith("#"):
        return True
    even = all(line.count(" ") == first.count(" ") for line in others)
    return not (even and any(all(line.split(" ")) for line in others))


class Document:
    """A user's file, and the sheets that it may be read as, the likeliest first."""

    def __init__(self, path: FilePath, what: str) -> None:
        data = self.data = read_bytes(path, what)
        self.subject = f"The {what} {path}"
        self.is_workbook = is_archive(data)

    @cached_property
    def text(self) -> str:
        """Empty for a workbook."""
        return "" if self.is_workbook else decode(self.data, self.subject)

    @cached_property
    def sheets(self) -> list[Sheet]:
        if self.is_workbook:
            book = read_workbook(self.data, self.subject)
            return [Sheet(f"{self.subject}, sheet {t!r}", cells) for t, cells in book.items()]
        lines = [
            _COMMENT_AFTER_NUMBER.sub("", line) if "#" in line else line
            for line in self.text.split("\n")
        ]
        return [Sheet(self.subject, lines, delimiter) for delimiter in _DELIMITERS]


@dataclass(frozen=True)
class Table:
    """A header and the rows under it, none shorter than it."""

    sheet: Sheet
    header: list[str]
    rows: list[Row]
    #: Whether a first column, for which the header had no cell, was taken for the rows' names.
    has_row_names: bool = False
    #: By column, the labels that it holds in place of numbers.
    labels: Mapping[int, Labels] = field(default_factory=dict)
    #: Whether it is as madsfw wrote it, so that every row is an evaluation.
    exact: bool = False

    @classmethod
    def under(cls, sheet: Sheet, index: int) -> "Table":
        """The table whose header is this row of the sheet."""
        header, rows = sheet.rows[index].cells, sheet.rows[index + 1 :]
        named = bool(sheet.delimiter) and _have_names(rows, len(header), sheet.delimiter)
        return cls(sheet, [""] * named + header, _padded(rows, len(header) + named), named)

    @classmethod
    def headless(cls, sheet: Sheet, rows: list[Row]) -> "Table":
        width = max((len(row.cells) for row in rows), default=0)
        return cls(sheet, [""] * width, _padded(rows, width))

    @property
    def subject(self) -> str:
        return self.sheet.subject

    @property
    def row_names_are_doubtful(self) -> bool:
        """Whether they are numbers that might be values, under a header that lacks a name."""
        numbers = [r.cells[0] for r in self.rows if not r.quoted and is_number(r.cells[0])]
        return self.has_row_names and not is_count(numbers)

    def place(self, row: Row) -> str:
        """The beginning of an error about a row."""
        return f"{self.subject}, {'line' if self.sheet.delimiter else 'row'} {row.line}"

    def column(self, index: int) -> list[str]:
        return [row.cells[index] for row in self.rows]

    def label(self, row: Row, column: int) -> int | None:
        """The place of a cell's label among those of its column, if it is one."""
        if (labels := self.labels.get(column)) is None:
            return None
        place = labels.find_exactly(row.cells[column]) if self.exact else None
        return labels.find(row.cells[column]) if place is None else place

    def numbers(self, columns: Sequence[int]) -> Numbers:
        """The reader for columns that are known to hold numbers."""
        words = (row.cells[i] for row in self.rows for i in columns if i not in self.labels)
        return Numbers(words, ".," if self.sheet.delimiter == ";" else ".")

    def refusal(self, row: Row, column: int, wanted: str = "not a finite number") -> InputError:
        name, cell = self.header[column] or f"column {column + 1}", row.cells[column]
        if cell.startswith("=") and not self.sheet.delimiter:
            wanted = "a formula with no stored value; open the workbook and save it again"
        return InputError(f"{self.place(row)}: {name} is {cell[:80]!r}, {wanted}.")

    def check_width(self, row: Row) -> None:
        """Refuse a row whose cells may have slipped to the right."""
        further = row.cells[len(self.header) :]
        # A note beside the table is harmless where no delimiter can have been typed in a cell.
        if self.sheet.delimiter and any(
            map(is_number, further) if self.sheet.delimiter == "\t" else further
        ):
            raise InputError(
                f"{self.place(row)}: there are more cells than the {len(self.header)} columns; "
                "a number with a decimal comma needs quotes, or semicolons between the cells."
            )


def are_row_numbers(cells: Iterable[str]) -> bool:
    """Whether cells are whole numbers and all different, as an index is even after sorting."""
    cells = list(cells)
    return all(map(str.isdecimal, cells)) and len(set(cells)) == len(cells) > 0


def is_count(cells: Sequence[str]) -> bool:
    """Whether cells count up from 0 or from 1."""
    return any(list(cells) == [str(i + first) for i in range(len(cells))] for first in (0, 1))


def is_placeholder(header: Sequence[str]) -> bool:
    """Whether a row is what pandas (0, 1, …) or R (V1, V2, …) writes for columns with no names."""
    names = list(itertools.dropwhile(lambda name: not name, header))
    return bool(names) and any(
        names == [f"{stem}{i + first}" for i in range(len(names))]
        for stem, first in (("", 0), ("V", 1), ("Column", 1), ("Var", 1))
    )


def _have_names(rows: list[Row], width: int, delimiter: str) -> bool:
    """Whether each row begins with a name that has no cell in the header, as R writes a table."""
    rows = [row for row in rows if any(map(is_number, row.cells[1:]))]
    if not any(row.cells[-1] for row in rows) or any(len(row.cells) != width + 1 for row in rows):
        return False
    if width == 1 and not all(row.quoted for row in rows):
        # That is a title.
        return False
    numbered = [row for row in rows if is_number(row.cells[0])]
    if numbered and not are_row_numbers(row.cells[0] for row in numbered):
        return False
    # Otherwise 1,5 may be one number that lacks its quotes.
    certain = all(row.quoted for row in numbered) or any("." in c for r in rows for c in r.cells)
    return certain or delimiter != ","


def _padded(rows: list[Row], width: int) -> list[Row]:
    return [
        row._replace(cells=row.cells + [""] * missing)
        if (missing := width - len(row.cells)) > 0
        else row
        for row in rows
    ]
