"""Gives the columns of Optuna's ``trials_dataframe`` the names that other tables have."""

import re
import string
import warnings
from collections.abc import Sequence
from dataclasses import replace

from madsfw.errors import InputError
from madsfw.formats.columns import Expected
from madsfw.tables.sheets import Table

_PARAMETER, _ATTRIBUTE, _CONSTRAINTS = "params_", "user_attrs_", "system_attrs_constraints"
#: Not plain "value", which a parameter may be called.
_OBJECTIVE = "value of the trial"
_VALUES = "values_"


def is_trials_header(cells: Sequence[str]) -> bool:
    own = any(cell in ("number", "state", "value") for cell in cells)
    return own and any(cell == "params" or cell.startswith(_PARAMETER) for cell in cells)


def as_plain(table: Table, expected: Expected) -> tuple[Table, Expected]:
    """The table with its parameters, value and constraints under their own names."""
    table = _with_constraints_apart(_with_one_header_row(table))
    parameters = [h.removeprefix(_PARAMETER) for h in table.header if h.startswith(_PARAMETER)]
    header = [_plain_name(name, parameters) for name in table.header]
    constraints = [
        plain
        for name, plain in zip(table.header, header, strict=True)
        if name.startswith(_CONSTRAINTS)
    ]
    variables = expected.variables or _in_evident_order(parameters)
    if variables is None:
        raise InputError(
            f"{table.subject} has the parameters {', '.join(parameters)}, which Optuna lists "
            "alphabetically; give their order as the problem's variable_names."
        )
    letters = "".join(variables)
    in_order = any(run.startswith(letters) for run in ("xyz", "uvw", string.ascii_lowercase))
    if not (expected.variables or in_order) and len(variables) == len(letters) > 1:
        warnings.warn(
            f"{table.subject} is taken to have the variables in the order {', '.join(variables)}, "
            "since Optuna sorts them; give variable_names to be sure.",
            stacklevel=2,
        )
    expected = replace(expected, variables=variables)
    if not set(expected.objectives) <= set(header):
        expected = replace(expected, objectives=_objectives(header, expected, table.subject))
    known = expected.constraints is not None and set(expected.constraints) <= set(header)
    if constraints and not known:
        ordered = _in_evident_order(constraints)
        if ordered is None:
            warnings.warn(
                f"{table.subject} is taken to have the problem's constraints in the order "
                f"{', '.join(constraints)}; use the same names in both to be sure.",
                stacklevel=2,
            )
        expected = replace(expected, constraints=ordered or constraints)
    return replace(table, header=header), expected


def _objectives(header: list[str], expected: Expected, subject: str) -> Sequence[str]:
    """Optuna numbers several objectives, unless the study has names for its metrics."""
    count = len(expected.objectives)
    if count == 1:
        return [_OBJECTIVE]
    found = [name for name in header if name.startswith(_VALUES)]
    for suffixes in (expected.objectives, range(count)):
        if set(names := [f"{_VALUES}{suffix}" for suffix in suffixes]) == set(found):
            return names
    raise InputError(
        f"{subject} has the objectives {', '.join(found) or 'value'}, and the problem has {count}; "
        f"give as many, or as objectives the names that follow {_VALUES}."
    )


def _plain_name(name: str, parameters: list[str]) -> str:
    if name.startswith(_PARAMETER):
        return name.removeprefix(_PARAMETER)
    if name.startswith(_CONSTRAINTS):
        own = name.partition(":")[2]
        return f"constraint {own}" if own.isdecimal() else own
    if name.startswith(_ATTRIBUTE):
        name = name.removeprefix(_ATTRIBUTE)
    elif name == "value" or name.startswith("value_"):
        return _OBJECTIVE
    elif name != "state" and not name.startswith(_VALUES):
        return ""
    return "" if name in parameters else name


def _in_evident_order(names: list[str]) -> list[str] | None:
    """Names such as x, y, z or p1, p2, p10 in their order; ``None`` if they do not show it."""
    if len(names) == 1 or all(len(name) == 1 for name in names):
        return sorted(names)
    parts = [re.fullmatch(r"(\D*)(\d+)\]?", name) for name in names]
    if len({part and part[1] for part in parts}) > 1 or None in parts:
        return None
    return [name for _, name in sorted((int(part[2]), part[0]) for part in parts if part)]


def _with_one_header_row(table: Table) -> Table:
    """``multi_index=True`` puts the names under "params" and the like."""
    if "params" not in table.header or not table.rows:
        return table
    header, group = [], ""
    for top, name in zip(table.header, table.rows[0].cells, strict=False):
        # A workbook has the group's name once, in a merged cell.
        group = top or (group if name else "")
        header.append(f"{group}_{name}" if name else group)
    return replace(table, header=header, rows=table.rows[1:])


def _with_constraints_apart(table: Table) -> Table:
    """A sampler's ``constraints_func`` leaves all of a trial's constraints in one cell."""
    if _CONSTRAINTS not in table.header:
        return table
    at = table.header.index(_CONSTRAINTS)
    lists = [
        re.findall(r"[^\s,()\[\]]+", re.sub(r"np\.\w+|array", "", cell))
        for cell in table.column(at)
    ]
    count = max(map(len, lists), default=0)

    def spread(cells: list[str], parts: list[str]) -> list[str]:
        return [*cells[:at], *parts, *[""] * (count - len(parts)), *cells[at + 1 :]]

    return replace(
        table,
        header=spread(table.header, [f"{_CONSTRAINTS}:{j}" for j in range(count)]),
        rows=[r._replace(cells=spread(r.cells, p)) for r, p in zip(table.rows, lists, strict=True)],
    )
