"""A caller's changes to a problem's named variables and to its start, entry by entry."""

from collections.abc import Mapping
from typing import Any

from madsfw import registry
from madsfw.definition.variables import Variables


def amended(key: str, own: Any, given: Any) -> Any:
    """What a setting becomes when ``given`` overrides the problem's ``own`` value."""
    if own is None or not isinstance(given, Mapping):
        return given
    if key in ("formulas", "data") and isinstance(own, Mapping):
        return {**own, **given}
    if key == "variables":
        given = given.declared if isinstance(given, Variables) else given
        return _amended_variables(Variables(own), given)
    starts = own if isinstance(own, (list, tuple)) else [own]
    if key != "x0" or not all(isinstance(start, Mapping) for start in starts):
        return given
    if all(start.keys() <= given.keys() for start in starts):
        return given
    return [{**start, **given} for start in starts]


def _amended_variables(own: Variables, given: Mapping[str, Any]) -> Variables:
    # Only a whole list may add variables: in a short one, a new name is more likely misspelt.
    if not own.declared.keys() <= given.keys():
        for name in (name for name in given if name not in own.declared):
            raise registry.unknown("variable", name, own.declared)
    described = own.describe(labels_as_given=True)
    kinds: dict[str, Any] = dict(own.declared)
    for name, entry in given.items():
        old = described.get(name, {})
        kinds[name] = {**old, **entry} if _is_of_its_kind(entry, old) else entry
    return Variables(kinds, own.formats)


def _is_of_its_kind(entry: Any, old: Mapping[str, Any]) -> bool:
    """Whether ``entry`` sets keys that a variable such as ``old`` has."""
    if not isinstance(entry, Mapping):
        return False
    if entry.keys() <= {"size", "when"}:
        return True
    return ("choices" in old) != {"choices", "ordered"}.isdisjoint(entry)
