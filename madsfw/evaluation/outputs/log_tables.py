"""Finds a column of a table that stands anywhere in a log.

A *row* is a line of which at least half the cells are numbers. The first row of a table gives its
*shape*: the delimiter, and which cells are numbers. The table goes on over rules, empty lines, page
breaks and its own header, and ends at any other text or at a row of another shape. The log is read
once, line by line, and only the column is kept.
"""

import itertools
import math
import re
from array import array
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.base.numerals import parse_number
from madsfw.errors import InputError
from madsfw.evaluation.outputs.patterns import compiled, matches

#: A table begins within so many lines of text after its heading.
_MOST_HEADER_LINES = 8
#: A longer line is no part of a table.
_LONGEST_LINE = 100_000
_RULE = re.compile(r"[-=_+:|~*#.\s]*")
_INTERRUPTION = re.compile(r"\f|\b(?:page|continued|warning)\b", re.IGNORECASE)
_NO_VALUE = re.compile(r"\*{3,}|-+|n/?a|[-+]?nan\S*|", re.IGNORECASE)
_OVERFLOWED = re.compile(r"(?:\s+\*{3,20})+\s*")
#: Fortran leaves no blank before a minus sign if a field is full.
_RUN_TOGETHER = re.compile(r"(?<=\d)(?=-\d*\.\d)")
_UNIT = re.compile(r"\(.*\)|\[.*\]")


class NotFoundError(Exception):
    """The argument says why a log has not the column."""


class Shape(NamedTuple):
    #: ``None`` for blanks.
    delimiter: str | None
    numeric: tuple[bool, ...]


@dataclass
class Block:
    shape: Shape
    place: int
    #: The lines above its first row, without their blanks.
    header: set[str]
    #: The last of them.
    names: str
    values: "array[float]" = field(default_factory=lambda: array("d"))
    #: Whether the last line was one of its rows, and whether a page has ended since that row.
    adjacent: bool = True
    paged: bool = False


class Column:
    """By a header's word or by its number, in the blocks that follow ``after``."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        column, after, block = (options.get(key) for key in ("column", "after", "block"))
        if not (type(column) is str and column.strip()) and not (
            type(column) is int and column > 0
        ):
            raise InputError(f"column must be a header's word or a number from 1, not {column!r}.")
        if block is not None and (type(block) is not int or not block):
            raise InputError(f"block must be a number from 1, or -1 for the last, not {block!r}.")
        self._column, self._block = column, block
        self._after = None if after is None else compiled(after)
        word = r"\s+".join(map(re.escape, str(column).split()))
        self._word = re.compile(rf"""(?<![^\s,;|"#]){word}(?![^\s,;|"\[(])""", re.IGNORECASE)

    def __str__(self) -> str:
        after = f" after {self._after.pattern}" if self._after else ""
        return f"column {self._column}{after}" + (f" in block {self._block}" if self._block else "")

    def find(self, text: str) -> Floats:
        blocks = list(self._blocks(text))
        if not blocks:
            headless = self._after is not None and next(matches(self._after, text), None) is None
            raise NotFoundError(f"{'nothing heads' if headless else 'no table has'} the {self}")
        if isinstance(self._column, int) and self._after is None:
            # Of several kinds of table, the largest is meant.
            sizes = dict.fromkeys((block.shape for block in blocks), 0)
            for block in blocks:
                sizes[block.shape] += len(block.values)
            shape = max(sizes, key=sizes.__getitem__)
            blocks = [block for block in blocks if block.shape == shape]
        elif self._after is None:
            # A program may print a wide table in parts, each of which repeats the first columns.
            blocks = [
                b for b in blocks if b.names == blocks[0].names or b.values != blocks[0].values
            ]
        if self._block is not None:
            if abs(self._block) > len(blocks):
                raise NotFoundError(f"there are only {len(blocks)} blocks for the {self}")
            blocks = [blocks[self._block - (self._block > 0)]]
        return np.concatenate([np.frombuffer(block.values) for block in blocks])

    def _blocks(self, text: str) -> Iterator[Block]:
        headings = (
            (match.end() for match in matches(self._after, text)) if self._after else iter(())
        )
        heading = next(headings, math.inf)
        block, headed = None, self._after is None
        above: deque[str] = deque(maxlen=_MOST_HEADER_LINES)
        for end, line in _lines(text):
            if heading <= end:
                while heading <= end:
                    heading = next(headings, math.inf)
                block, headed = None, True
                above.clear()
                # The heading may be the header itself.
                if _shape(line) is None or isinstance(self._column, str):
                    above.append(line)
                continue
            if block is not None:
                if self._takes(block, line):
                    continue
                block, headed = None, self._after is None
                above.clear()
            if not headed or _RULE.fullmatch(line):
                continue
            shape = _shape(line)
            place = None if shape is None else self._place(shape, above, line)
            if shape is None or place is None:
                above.append(line)
                headed = self._after is None or len(above) < _MOST_HEADER_LINES
                continue
            header = ["".join(each.split()) for each in above]
            block = Block(shape, place, set(header), "".join(header[-1:]))
            self._takes(block, line)
            yield block

    def _takes(self, block: Block, line: str) -> bool:
        """Add the line if it is a row; False if it ends the table."""
        delimiter, numeric = block.shape
        cells = line.split(delimiter)
        if len(cells) == len(numeric) and all(numeric):
            try:
                block.values.append(list(map(float, cells))[block.place])
                block.adjacent, block.paged = True, False
                return True
            except ValueError:
                pass
        adjacent, block.adjacent = block.adjacent, False
        if _RULE.fullmatch(line) and not (adjacent and _OVERFLOWED.fullmatch(line)):
            block.paged |= "\f" in line
            return True
        values = list(map(_value, _cells(line, delimiter)))
        pairs = list(zip(values, numeric, strict=False))
        # A remark may follow a row's numbers.
        extra = values[len(numeric) :] + [0.0] * any(numeric[len(values) :])
        fits = all(value is not None for value, number in pairs if number)
        if fits and all(value is None for value in extra) and len(values) > block.place:
            value = values[block.place]
            block.values.append(math.nan if value is None else value)
            block.adjacent, block.paged = True, False
            return True
        if adjacent and fits and len(values) > 1 and _shape(line):
            raise NotFoundError(
                f"a row of the table with the {self} has {len(values)} cells, "
                f"and not {len(numeric)}"
            )
        if _INTERRUPTION.search(line) or _RULE.fullmatch(line):
            block.paged = True
            return True
        # Where blocks are counted, a header that comes again on the same page begins the next.
        repeated = "".join(line.split()) in block.header
        return repeated and (block.paged or self._block is None or self._after is not None)

    def _place(self, shape: Shape, above: deque[str], row: str) -> int | None:
        """Of the column among the cells of a table's first row, if the table has it."""
        if isinstance(self._column, int):
            has_it = self._column <= len(shape.numeric) and shape.numeric[self._column - 1]
            return self._column - 1 if has_it else None
        for line in reversed(above):
            found = list(itertools.islice(self._word.finditer(line), _MOST_HEADER_LINES))
            match = next(
                (each for each in found if each[0] == self._column), found[0] if found else None
            )
            if match is not None and "=" not in line:
                return _under(match, shape, row)
        return None


def _under(word: re.Match[str], shape: Shape, row: str) -> int | None:
    """The cell of a row under a word: by its count if the header has a name for each, or by eye."""
    header = word.string
    if shape.delimiter is not None:
        before = header[: word.start()].strip().removeprefix("|")
        place = re.sub(r'"[^"]*"', "", before).count(shape.delimiter)
        whole = len(_cells(re.sub(r'"[^"]*"', "q", header), shape.delimiter)) == len(shape.numeric)
        return place if whole and place < len(shape.numeric) else None
    for name in (r"[^\s#]+", r"[^\s#]+(?: [^\s#]+)*"):
        names = [each for each in re.finditer(name, header) if not _UNIT.fullmatch(each[0])]
        if len(names) == len(shape.numeric):
            return next((i for i, each in enumerate(names) if each.end() > word.start()), None)
    cells = [each.span() for each in re.finditer(r"\S+", row.expandtabs())]
    start = len(header[: word.start()].expandtabs())
    overlaps = [min(end, start + len(word[0])) - max(begin, start) for begin, end in cells]
    aligned = len(cells) == len(shape.numeric) and sum(overlap > 0 for overlap in overlaps) == 1
    place = int(np.argmax(overlaps))
    return place if aligned and shape.numeric[place] else None


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Each with the place of its end. There is no list of them, which would take much memory."""
    start = 0
    while start < len(text):
        end = text.find("\n", start)
        end = len(text) if end < 0 else end
        yield end, text[start:end] if end - start < _LONGEST_LINE else "too long"
        start = end + 1


def _shape(line: str) -> Shape | None:
    """``None`` unless the line is a row."""
    if "=" in line or not any(map(str.isdigit, line)) or line.lstrip().startswith("#"):
        return None
    decimal_commas = "." not in line and re.search(r"\d,\d+\s+-?\d", line)
    delimiter = next((mark for mark in ("|;" if decimal_commas else "|;,") if mark in line), None)
    numeric = tuple(_value(cell) is not None for cell in _cells(line, delimiter))
    return Shape(delimiter, numeric) if 2 * sum(numeric) >= len(numeric) and any(numeric) else None


def _cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return _RUN_TOGETHER.sub(" ", line).split()
    return [cell.strip(' \t"') for cell in line.strip().strip("|").split(delimiter)]


def _value(cell: str) -> float | None:
    """NaN where a number is missing or has overflowed its field, and ``None`` for a word."""
    number = parse_number(cell.replace(",", ".").replace("−", "-"))
    return math.nan if number is None and _NO_VALUE.fullmatch(cell) else number
