"""The answer of a run with cases or tolerances, as tables for the summary and the report."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from madsfw.evaluation.outputs.words import Value, shown

Table = list[list[str]]
#: Marks the case that governs an output.
MARK = "*"
_MOST_NAMED = 6


def by_case(findings: Mapping[str, Any], names: Sequence[str] | None, most: int) -> Table:
    """A row for each of up to ``most`` cases, of which none that governs is left out.

    ``names`` are those of the constraints, if the outputs have none.
    """
    cases = {case: _flat(outputs, names) for case, outputs in findings["cases"].items()}
    governing = findings["governing"]
    kept = set(sorted(cases, key=lambda case: case not in governing.values())[:most])
    header = list(next(iter(cases.values()), ()))

    def cell(case: str, name: str) -> str:
        # The name of one of an output's two limits goes on with "at least" or "at most".
        keys = (key for key in governing if key == name or key.startswith(f"{name} at "))
        sets = any(governing[key] == case for key in keys)
        return _text(cases[case][name]) + f" {MARK}" * (sets and len(cases) > 1)

    rows = [[case, *(cell(case, name) for name in header)] for case in cases if case in kept]
    more = [[f"and {len(cases) - len(kept)} more", *[""] * len(header)]] * (len(kept) < len(cases))
    return [["case", *header], *rows, *more]


def by_limit(findings: Mapping[str, Any], design: Mapping[str, float], has_cases: bool) -> Table:
    """Each limit's margin where it is least. ``design`` has the values as drawn, by entry."""
    corners = findings.get("corners")
    table = [["limit", "margin", *["case"] * has_cases, *["corner"] * bool(corners)]]
    for name, margin in findings["margins"].items():
        row = [name, f"{float(margin):.4g}"]
        row += [findings["governing"][name]] * has_cases
        table.append(row + ([_corner(corners["worst"].get(name), design)] if corners else []))
    return table


def _flat(outputs: Mapping[str, Any], names: Sequence[str] | None) -> dict[str, Any]:
    if list(outputs) != ["f", "c", "ceq"]:
        return dict(outputs)
    parts = {f"{k}{j + 1}": v for k in ("c", "ceq") for j, v in enumerate(np.ravel(outputs[k]))}
    keys = names if names and len(names) == len(parts) else parts
    return {"f": outputs["f"], **dict(zip(keys, parts.values(), strict=True))}


def _text(stored: Any) -> str:
    value = as_value(stored)
    if isinstance(value, np.ndarray) and value.size > 1:
        return f"{value.min():.6g} to {value.max():.6g}"
    return shown(value, 6)


def as_value(value: Any) -> Value:
    """An output, also as a journal has it: an array as a list, and NaN as ``None``."""
    if isinstance(value, str):
        return value
    return np.array(value, dtype=float) if np.ndim(value) else float(np.array(value, dtype=float))


def _corner(built: Mapping[str, float] | None, design: Mapping[str, float]) -> str:
    if built is None:
        return "as drawn"
    sides = [f"{name} {'high' if v > design[name] else 'low'}" for name, v in built.items()]
    return ", ".join(sides[:_MOST_NAMED] + ["…"] * (len(sides) > _MOST_NAMED))
