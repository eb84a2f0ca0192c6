"""Finds, in the header of a table, the columns that a problem needs."""

import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from operator import eq, ge

from madsfw.definition.variables import Variables
from madsfw.errors import InputError
from madsfw.tables.labels import folded
from madsfw.tables.numbers import is_number
from madsfw.tables.sheets import Table, are_row_numbers, is_count

OBJECTIVE_NAMES = ("f", "fun", "obj", "objective")
#: With a number after them, these name several objectives.
_STEMS = (*OBJECTIVE_NAMES, "value", "values")
#: Columns of a run's own history.csv, and the index that pandas writes.
_BOOKKEEPING = ("evaluation", "step", "maxcv", "error", "")
#: Follows the name of an equality in history.csv.
EQUALITY_SUFFIX = " = 0"
#: Goes before the name of an output in history.csv, if another column has that name.
OUTPUT_PREFIX = "output "
#: With cases, the last column before maxcv names that of each call.
CASE_COLUMN = "case"
#: Columns that number the rows, if that is what they hold.
_INDEX = re.compile(
    r"(?:(?:run|trial|case|test|sample|point|start|design|row|exp|experiment|eval|iter|iteration)"
    r"[ _]?)?(?:id|no\.?|nr\.?|number|index|#)?|unnamed: \d+|level_0|\.\.\.1"
)
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")


@dataclass(frozen=True)
class Expected:
    """What the problem says about its data; ``None`` where it says nothing."""

    dimension: int | None
    variables: Sequence[str] | None
    #: An entry for each, which is its name if it has one.
    objectives: Sequence[str | None] = (None,)
    constraints: Sequence[str] | None = None
    #: The numbers of inequalities and of equalities.
    shape: tuple[int, int] | None = None
    #: What kind of variable each name is.
    kinds: Variables | None = None
    #: A program's outputs, which a table may have beside those that are needed.
    recorded: Sequence[str] = ()
    is_fit: bool = False
    #: Whether SciPy's constraints follow the problem's own.
    has_further: bool = False
    has_cases: bool = False


@dataclass(frozen=True)
class Columns:
    """Places in a row."""

    x: list[int]
    #: The objectives.
    F: list[int]
    c: list[int]
    ceq: list[int]
    error: int | None
    #: Where a row may say that its evaluation failed or is not finished.
    status: int | None
    #: Those that the problem has no use for.
    others: list[int]
    #: Whether this is a run's own history.csv.
    is_history: bool
    #: By name, a program's outputs.
    recorded: Mapping[str, int] = field(default_factory=dict)

    @property
    def outputs(self) -> list[int]:
        return [*self.F, *self.c, *self.ceq]


def as_names(key: str, given: object) -> list[str] | None:
    """The names of a problem's variables or constraints as text, whatever a config made of them."""
    if given is None:
        return None
    names = given.replace(",", " ").split() if isinstance(given, str) else given
    if isinstance(names, Iterable) and not isinstance(names, Mapping):
        names = list(names)
        if all(isinstance(name, (str, int, float)) for name in names):
            return list(map(str, names))
    raise InputError(f"{key} must be a list of names, not {given!r}.")


def names_objective(cells: list[str], expected: Expected) -> bool:
    """Whether a row is wide enough for a header, and names the objective."""
    return len(cells) > (expected.dimension or 1) and bool(_Header(cells, "").objective(expected))


def names_a_variable(cells: list[str], expected: Expected) -> bool:
    """Whether a row has one of the problem's names, or x0 or x1 among others of their kind."""
    header = _Header(cells, "")
    own = any(header.matches(name) for name in expected.variables or ())
    return own or len(header.with_number("x")) > 1


def find_variables(table: Table, expected: Expected) -> list[int]:
    """The columns that have the problem's names, else x1…, else those before any objective."""
    header, n = _Header(table.header, table.subject), expected.dimension
    names = expected.variables
    x = header.named(names)
    if not x and not any(header.matches(name) for name in names or ()):
        x = header.numbered("x") or header.named(["x"] * (n == 1))
        objective = header.objective(expected)
        if not x and not (names and objective):
            x = _by_place(table, header, min(objective, default=len(table.header)), n)
    if not x or n not in (None, len(x)):
        wanted = ", ".join(names) if names else f"x1 to x{n}" if n else "x1, x2, …"
        each = f"each of the {n} variables" if n else "each variable"
        raise header.mismatch(f"a column for {each}, named {wanted}")
    return x


def _by_place(table: Table, header: "_Header", end: int, n: int | None) -> list[int]:
    """The columns before ``end``, but for the labels and the numbers of the rows."""
    numbers = {
        i: [cell for cell in table.column(i) if is_number(cell)]
        for i, key in enumerate(header.keys[:end])
        if key not in _BOOKKEEPING
    }
    x = [
        i
        for i, cells in numbers.items()
        if (cells or not table.rows)
        and not (_INDEX.fullmatch(header.keys[i]) and are_row_numbers(cells))
    ]
    counts = len(x) > 1 and len(table.rows) > 1 and is_count(numbers[x[0]])
    if counts and n is None and end < len(table.header):
        raise InputError(
            f"{table.subject} does not show whether {table.header[x[0]]} is a variable or numbers "
            "the rows; give x0, bounds or variable_names, or name the variables x1, x2, …."
        )
    return x[1:] if counts and n == len(x) - 1 else x


def find_columns(table: Table, expected: Expected) -> Columns:
    """Match a header to the problem's names, else to x1…, f, c1… and ceq1…."""
    header = _Header(table.header, table.subject)
    x = find_variables(table, expected)
    F = header.objectives(expected, x)
    ignored = (*_BOOKKEEPING, *[CASE_COLUMN] * expected.has_cases)
    unnamed = [i for i, key in enumerate(header.keys) if key not in ignored]
    is_history = {"evaluation", "step", "maxcv"} <= set(header.keys)
    if not (expected.dimension or expected.variables or is_history or header.with_number("x")):
        warnings.warn(
            f"{table.subject} is taken to have the variables "
            f"{', '.join(table.header[i] for i in x)}, the columns before its objective.",
            stacklevel=2,
        )

    constraints = header.named(expected.constraints)
    c, ceq = header.numbered("c") or header.named(["c"]), header.numbered("ceq")
    if not (constraints or c or ceq or expected.constraints) and "maxcv" in header.keys:
        constraints = [i for i in unnamed if max(F) < i < header.keys.index("maxcv")]
    if expected.has_further and (constraints or expected.recorded) and expected.shape:
        split = expected.shape[0]
        c, ceq = constraints[:split] + c, constraints[split:] + ceq
    elif constraints and expected.shape:
        c, ceq = constraints[: expected.shape[0]], constraints[expected.shape[0] :]
    elif constraints:
        ceq = [i for i in constraints if header.keys[i].endswith(EQUALITY_SUFFIX)]
        c = [i for i in constraints if i not in ceq]
    c = [i for i in c if i not in x + F]
    check_counts(table, expected, len(c), len(ceq))
    used = {*x, *F, *c, *ceq}

    def spare(*names: str) -> int | None:
        return next((i for name in names for i in header.matches(name) if i not in used), None)

    recorded = {name: i for name in expected.recorded if (i := spare(name)) is not None}
    used |= {*recorded.values()}
    others = [i for i in unnamed if i not in used and not _INDEX.fullmatch(header.keys[i])]
    status = spare("state", "status")
    return Columns(x, F, c, ceq, spare("error"), status, others, is_history, recorded)


def check_counts(table: Table, expected: Expected, inequalities: int, equalities: int) -> None:
    """Refuse a table that has not the problem's constraints."""
    header, fits = _Header(table.header, table.subject), ge if expected.has_further else eq
    if expected.constraints and not fits(inequalities + equalities, len(expected.constraints)):
        raise header.mismatch(f"the constraints {', '.join(expected.constraints)}")
    if expected.shape and not all(map(fits, (inequalities, equalities), expected.shape)):
        raise header.mismatch(
            "{} inequalities (c1, c2, …) and {} equalities (ceq1, …)".format(*expected.shape)
        )


class _Header:
    def __init__(self, cells: list[str], subject: str) -> None:
        self._cells, self._subject = cells, subject
        self.keys = [_key(cell) for cell in cells]
        self._places: dict[str, list[int]] = {}
        self._loose_places: dict[str, list[int]] = {}
        for i, key in enumerate(self.keys):
            forms = {key, _UNIT.sub("", key), key.removesuffix(EQUALITY_SUFFIX)}
            for form in forms:
                self._places.setdefault(form, []).append(i)
            for form in set(map(_loose, forms)) - {""}:
                self._loose_places.setdefault(form, []).append(i)

    def matches(self, name: str) -> list[int]:
        """The columns of a name. Letter case counts only to tell two apart, such as T and t."""
        places = self._places.get(_key(name)) or self._loose_places.get(_loose(_key(name)), [])
        return [i for i in places if self._cells[i] == name] or places

    def objective(self, expected: Expected) -> list[int]:
        """The columns that may be objectives."""
        own = [
            i for name in filter(None, expected.objectives) for i in self._output(name, expected)
        ]
        if len(expected.objectives) > 1:
            own += [i for stem in _STEMS for _, i in self.with_number(stem)]
        return own or [i for name in OBJECTIVE_NAMES for i in self.matches(name)]

    def objectives(self, expected: Expected, x: list[int]) -> list[int]:
        """A column for each. None is among ``x``, since a variable may well be called f."""
        count, names = len(expected.objectives), list(filter(None, expected.objectives))
        if count == 1:
            return [self.only([i for i in self.objective(expected) if i not in x], "the objective")]
        own = {name: [i for i in self._output(name, expected) if i not in x] for name in names}
        if any(own.values()):
            return [self.only(places, f"the objective {name}") for name, places in own.items()]
        for stem in _STEMS:
            # A history has the prefix only where a variable has taken the name.
            found = sorted(self.with_number(stem) + self.with_number(OUTPUT_PREFIX + stem))
            found = [(number, i) for number, i in found if i not in x]
            if [number for number, _ in found] in ([*range(count)], [*range(1, count + 1)]):
                return [i for _, i in found]
        wanted = ", ".join(names) or f"f1 to f{count}"
        raise self.mismatch(f"a column for each of the {count} objectives, named {wanted}")

    def _output(self, name: str, expected: Expected) -> list[int]:
        several = len(expected.objectives) > 1
        return (self.matches(OUTPUT_PREFIX + name) if several else []) or self.matches(name)

    def only(self, places: list[int], what: str) -> int:
        if len(places) != 1:
            raise self.mismatch(f"exactly one column for {what}")
        return places[0]

    def named(self, names: Sequence[str] | None) -> list[int]:
        """The columns of all the names, or none."""
        found = {name: self.matches(name) for name in names or ()}
        if not all(found.values()):
            return []
        if self.keys[:2] == ["evaluation", "step"]:
            # A history has a variable called step or f beside its own column of that name.
            found = {name: [i for i in p if i > 1][:1] for name, p in found.items()}
        places = [self.only(p, name) for name, p in found.items()]
        return places if len(set(places)) == len(places) else []

    def with_number(self, letter: str) -> list[tuple[int, int]]:
        """The number and the place of each column such as x1, x_1 or x[1]."""
        pattern = re.compile(rf"{letter}[ _.\[(]?(\d{{1,6}})[\]).]?(?:\s*[(\[].*)?")
        matches = map(pattern.fullmatch, self.keys)
        return sorted((int(match[1]), i) for i, match in enumerate(matches) if match)

    def numbered(self, letter: str) -> list[int]:
        """The columns x1, x2, … in order; they may begin at 0."""
        found = self.with_number(letter)
        first = min(found[0][0], 1) if found else 1
        if [number for number, _ in found] != list(range(first, first + len(found))):
            raise self.mismatch(f"{letter}1, {letter}2, … with none missing or repeated")
        return [i for _, i in found]

    def mismatch(self, wanted: str) -> InputError:
        shown = ", ".join(filter(None, self._cells))[:300]
        return InputError(f"{self._subject} needs {wanted}; its columns are: {shown}.")


def _key(name: str) -> str:
    # A leading apostrophe keeps a spreadsheet from taking a name for a formula.
    return folded(name.removeprefix("'").removeprefix("# "))


def _loose(key: str) -> str:
    """A name without what lies between its words, for which R writes dots and others _."""
    return re.sub(r"[\s_.:#()\[\]-]", "", key)
