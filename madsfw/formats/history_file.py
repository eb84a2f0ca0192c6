"""A run's own history.csv or front.csv, whose columns are known by their places.

The header is ``evaluation``, ``step``, the variables, the objectives, the constraints, a program's
outputs, perhaps ``case``, ``maxcv``, and ``error`` or ``role``. So a name may be that of another
column.
"""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import replace

from madsfw.formats.columns import CASE_COLUMN, EQUALITY_SUFFIX, OUTPUT_PREFIX, Columns, Expected
from madsfw.tables.sheets import Row, Sheet, Table

_BEGINNING = re.compile(rb"(?:\xef\xbb\xbf)?evaluation,step,")
_NUMBERED = re.compile(r"c(eq)?(\d+)")


def as_written(data: bytes, subject: str) -> Table | None:
    """The cells exactly as madsfw wrote them; ``None`` if the file has another form."""
    if not _BEGINNING.match(data):
        return None
    try:
        reader = csv.reader(io.StringIO(data.decode("utf-8-sig"), newline=""), strict=True)
        header, *rows = (Row(reader.line_num, cells) for cells in reader)
    except (UnicodeError, csv.Error):
        return None
    if not all(len(row.cells) == len(header.cells) and row.cells[0].isdecimal() for row in rows):
        return None
    return Table(Sheet(subject, [], ","), header.cells, rows, exact=True)


def history_columns(
    table: Table, expected: Expected, needed: Sequence[str] | None
) -> Columns | None:
    """``None`` unless the table is a history of these variables.

    For a program whose outputs have units of their own, the ``needed`` ones take the place of the
    objectives and come before the other constraints.
    """
    header = [cell.removeprefix("'") for cell in table.header]
    if header[:2] != ["evaluation", "step"] or header[-2:-1] != ["maxcv"]:
        return None
    count, end = len(expected.objectives), len(header) - 2
    error = end + 1 if header[-1] == "error" else None
    end -= expected.has_cases and header[end - 1] == CASE_COLUMN
    n = expected.dimension or next(
        (i - 2 for i, name in enumerate(header) if name in ("f", "f1")), 0
    )
    x = _places(header, range(2, min(2 + n, end)), expected.variables, "x", n)
    goals = range(2 + n, min(2 + n + count, end))
    names = ["f"] if count == 1 else [name or "" for name in expected.objectives]
    F, rest = _places(header, goals, names, "f", count), list(range(goals.stop, end))
    if not (x and F):
        return None
    columns = Columns(x, F, [], [], error, None, [], True)
    if needed is None:
        unused = set(expected.recorded) - set(expected.constraints or ())
        rest = [i for i in rest if header[i].removeprefix(OUTPUT_PREFIX) not in unused]
        return _with_constraints(columns, header, rest, expected.constraints)
    own = {header[i].removeprefix(OUTPUT_PREFIX): i for i in [*F[: count * (count > 1)], *rest]}
    if not own.keys() >= set(needed):
        return None
    # The program's own constraints are computed anew from its outputs.
    others = [
        i for i in rest if _NUMBERED.fullmatch(header[i]) and header[i] not in expected.recorded
    ]
    columns = _with_constraints(columns, header, others, None)
    c, ceq = (
        part[known:] if len(part) > known and header[part[0]] in ("c1", "ceq1") else part
        for part, known in zip((columns.c, columns.ceq), expected.shape or (0, 0), strict=True)
    )
    places = [*(F if expected.is_fit else []), *(own[name] for name in needed)]
    recorded = {name: own[name] for name in expected.recorded if name in own}
    return replace(columns, F=places[:count], c=places[count:] + c, ceq=ceq, recorded=recorded)


def _places(
    header: list[str], block: range, names: Sequence[str] | None, letter: str, count: int
) -> list[int]:
    """The columns of a block in the order of ``names``, or as they stand if either has none."""
    found = {header[i]: i for i in block}
    found |= {name.removeprefix(OUTPUT_PREFIX): i for name, i in found.items() if letter == "f"}
    if names and all(name in found for name in names):
        return [found[name] for name in names]
    numbered = all(f"{letter}{k + 1}" in found for k in range(count))
    unnamed = not (names and any(names)) and (letter == "x" or count > 1)
    return list(block) if len(block) == count and (numbered or unnamed) else []


def _with_constraints(
    columns: Columns, header: list[str], places: list[int], names: Sequence[str] | None
) -> Columns:
    names = list(names or ())

    def is_equality(i: int) -> bool:
        if header[i] in names:
            return False
        return header[i].endswith(EQUALITY_SUFFIX) or bool(re.fullmatch(r"ceq\d+", header[i]))

    def rank(i: int) -> int:
        name = header[i].removesuffix(EQUALITY_SUFFIX) if is_equality(i) else header[i]
        return names.index(name) if name in names else len(names)

    places = sorted(places, key=rank)
    c = [i for i in places if not is_equality(i)]
    return replace(columns, c=c, ceq=[i for i in places if is_equality(i)])
