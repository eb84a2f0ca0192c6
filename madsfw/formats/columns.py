"""Finds, in the header of a table, the columns that a problem needs."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from madsfw.errors import InputError

OBJECTIVE_NAMES = ("f", "fun", "obj", "objective")
#: Columns of a run's own history.csv, and the index that pandas writes.
_BOOKKEEPING = ("evaluation", "step", "maxcv", "error", "")
#: Follows the name of an equality in history.csv.
EQUALITY_SUFFIX = " = 0"
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")


@dataclass(frozen=True)
class Expected:
    """What the problem says about its data; ``None`` where it says nothing."""

    dimension: int
    variables: Sequence[str] | None
    objective: str | None
    constraints: Sequence[str] | None
    #: The numbers of inequalities and of equalities.
    shape: tuple[int, int] | None


@dataclass(frozen=True)
class Columns:
    """Places in a row."""

    x: list[int]
    f: int
    c: list[int]
    ceq: list[int]
    error: int | None
    #: Those that the problem has no use for.
    others: list[int]


def is_header(cells: list[str], expected: Expected) -> bool:
    """Whether a row is wide enough and names the objective."""
    return len(cells) > expected.dimension and bool(_Header(cells, "").objective(expected))


def find_columns(cells: list[str], expected: Expected, subject: str) -> Columns:
    """Match a header to the problem's names, else to x1…, f, c1… and ceq1…."""
    header = _Header(cells, subject)
    n = expected.dimension
    x = header.named(expected.variables) or header.numbered("x") or header.named(["x"] * (n == 1))
    # A variable may well be called f.
    f = header.only([i for i in header.objective(expected) if i not in x], "the objective")
    unnamed = [i for i, key in enumerate(header.keys) if key not in _BOOKKEEPING]
    before = [i for i in unnamed if i < f]
    by_place = not x and expected.variables is None and len(before) == n
    if by_place:
        x = before
    if len(x) != n:
        wanted = ", ".join(expected.variables) if expected.variables else f"x1 to x{n}"
        raise header.mismatch(f"a column for each of the {n} variables, named {wanted}")

    constraints = header.named(expected.constraints)
    c, ceq = header.numbered("c") or header.named(["c"]), header.numbered("ceq")
    if not (constraints or c or ceq or expected.constraints) and "maxcv" in header.keys:
        constraints = [i for i in unnamed if f < i < header.keys.index("maxcv")]
    if constraints and expected.shape:
        c, ceq = constraints[: expected.shape[0]], constraints[expected.shape[0] :]
    elif constraints:
        ceq = [i for i in constraints if header.keys[i].endswith(EQUALITY_SUFFIX)]
        c = [i for i in constraints if i not in ceq]
    c = [i for i in c if i not in x]
    if expected.constraints and len(c) + len(ceq) != len(expected.constraints):
        raise header.mismatch(f"the constraints {', '.join(expected.constraints)}")
    if expected.shape not in (None, (len(c), len(ceq))):
        inequalities, equalities = expected.shape or (0, 0)
        raise header.mismatch(
            f"{inequalities} inequalities (c1, c2, …) and {equalities} equalities (ceq1, …)"
        )
    used = {*x, f, *c, *ceq}
    error = next((i for i in header.matches("error") if i not in used), None)
    return Columns(x, f, c, ceq, error, [i for i in unnamed if i not in used])


class _Header:
    def __init__(self, cells: list[str], subject: str) -> None:
        self._cells, self._subject = cells, subject
        self.keys = [_key(cell) for cell in cells]
        self._places: dict[str, list[int]] = {}
        for i, key in enumerate(self.keys):
            for form in {key, _UNIT.sub("", key), key.removesuffix(EQUALITY_SUFFIX)}:
                self._places.setdefault(form, []).append(i)

    def matches(self, name: str) -> list[int]:
        """The columns of a name. Letter case counts only to tell two apart, such as T and t."""
        places = self._places.get(_key(name), [])
        return [i for i in places if self._cells[i] == name] or places

    def objective(self, expected: Expected) -> list[int]:
        own = self.matches(expected.objective) if expected.objective else []
        return own or [i for name in OBJECTIVE_NAMES for i in self.matches(name)]

    def only(self, places: list[int], what: str) -> int:
        if len(places) != 1:
            raise self.mismatch(f"exactly one column for {what}")
        return places[0]

    def named(self, names: Sequence[str] | None) -> list[int]:
        """The columns of all the names, or none."""
        found = {name: self.matches(name) for name in names or ()}
        return [self.only(p, name) for name, p in found.items()] if all(found.values()) else []

    def numbered(self, letter: str) -> list[int]:
        """The columns x1, x2, … in order; they may begin at 0 and be written x_1 or x[1]."""
        pattern = re.compile(rf"{letter}[ _\[(]?(\d{{1,6}})[\])]?(?:\s*[(\[].*)?")
        found = sorted(
            (int(match[1]), i)
            for i, key in enumerate(self.keys)
            if (match := pattern.fullmatch(key))
        )
        first = min(found[0][0], 1) if found else 1
        if [number for number, _ in found] != list(range(first, first + len(found))):
            raise self.mismatch(f"{letter}1, {letter}2, … with none missing or repeated")
        return [i for _, i in found]

    def mismatch(self, wanted: str) -> InputError:
        shown = ", ".join(filter(None, self._cells))[:300]
        return InputError(f"{self._subject} needs {wanted}; its columns are: {shown}.")


def _key(name: str) -> str:
    # A leading apostrophe keeps a spreadsheet from taking a name for a formula.
    bare = name.removeprefix("'").removeprefix("# ")
    return " ".join(unicodedata.normalize("NFKC", bare).casefold().split())
