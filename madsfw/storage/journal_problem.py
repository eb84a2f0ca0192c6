"""Tells whether the first line of a journal describes the problem at hand."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

Described = Mapping[str, Mapping[str, Any]]

_BOX = {"lower": "lower bounds", "upper": "upper bounds", "granularity": "granularity"}


def difference(old: Mapping[str, Any], new: Mapping[str, Any]) -> str | None:
    """What makes a problem another one. The start and the solver's settings do not."""
    sizes = len(old["variable_names"] or old["lower"]), len(new["variable_names"])
    if sizes[0] != sizes[1]:
        return "it has {} variables, and this one {}".format(*sizes)
    if old["name"] != new["name"]:
        return f"it has the name {old['name']!r}, and this one {new['name']!r}"
    had, has = old["objectives"], new.get("objectives", ["f"])
    # An objective may be renamed, but its name may not move to another's values.
    moved = any(name in has and has.index(name) != i for i, name in enumerate(had))
    if moved or len(had) != len(has):
        return f"it has the objectives {had}, and this one {has}"
    if np.ravel(old["maximize"]).tolist() != np.ravel(new["maximize"]).tolist():
        return f"it has maximize = {old['maximize']}, and this one {new['maximize']}"
    if old["residuals"] != new["residuals"]:
        return f"it has residuals = {old['residuals']}, and this one {new['residuals']}"
    if found := _cases_difference(old.get("cases"), new.get("cases")):
        return found
    if old["variables"] or new["variables"]:
        return variables_difference(old["variables"], new["variables"])
    for key, label in _BOX.items():
        if old[key] != new[key]:
            return f"it has the {label} {old[key]!r}, and this one {new[key]!r}"
    return None


def _cases_difference(old: Mapping[str, Any] | None, new: Mapping[str, Any] | None) -> str | None:
    if not (old and new):
        had, has = ("has", "has not") if old else ("lacks", "has")
        return f"it {had} cases or tolerances, and this one {has}" if old or new else None
    had_cases, has_cases = old["cases"] or {}, new["cases"] or {}
    for name in {**had_cases, **has_cases}:
        if name not in had_cases:
            return f"it lacks the case {name}"
        if had_cases[name] != has_cases.get(name):
            now = f"as {has_cases[name]}" if name in has_cases else "not"
            return f"it has the case {name} as {had_cases[name]}, and this one {now}"
    if old["case_weights"] != new["case_weights"]:
        return f"it has case_weights = {old['case_weights']}, and this one {new['case_weights']}"
    return variables_difference(old["variables"], new["variables"])


def variables_difference(old: Described | None, new: Described | None) -> str | None:
    """The order of the variables does not count, nor that of labels which have none."""
    if not (old and new):
        had, has = ("variables", "bounds") if old else ("bounds", "variables")
        return f"it was stated with {had}, and this one with {has}"
    for name, kind in old.items():
        if name not in new:
            return f"it has the variable {name}, and this one does not"
        if _unordered(kind) != _unordered(new[name]):
            return f"it has the variable {name} as {kind}, and this one as {new[name]}"
    return next((f"it lacks the variable {name}" for name in new if name not in old), None)


def _unordered(kind: Mapping[str, Any]) -> Mapping[str, Any]:
    # As JSON, since Python takes True for 1.
    labels = [json.dumps(label) for label in kind.get("choices") or kind.get("parameter", ())]
    return {**kind, "parameter": None, "choices": labels if kind.get("ordered") else sorted(labels)}
