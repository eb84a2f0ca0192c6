"""Which variables exist at a point, if some do only under certain labels."""

import graphlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from madsfw import registry
from madsfw.base.arrays import Floats, Mask
from madsfw.definition.kinds import Choice, Integer, Kind
from madsfw.definition.values import fault_of, finite
from madsfw.errors import InputError


class Condition(NamedTuple):
    """The variables at ``places`` exist only where ``parent`` does, with one of the ``values``."""

    places: list[int]
    parent: int
    values: list[float]


def read_conditions(kinds: Mapping[str, Kind], places: Mapping[str, range]) -> list[Condition]:
    """In an order in which a parent's own conditions come first."""
    graph = {name: list(kind.when) for name, kind in kinds.items() if kind.when}
    try:
        order = [name for name in graphlib.TopologicalSorter(graph).static_order() if name in graph]
    except graphlib.CycleError as error:
        raise InputError(f"when goes in a circle: {' → '.join(error.args[1])}.") from None
    conditions = []
    for name in order:
        for parent, labels in (kinds[name].when or {}).items():
            try:
                if parent not in kinds:
                    raise registry.unknown("variable", parent, kinds)
                values = _values(parent, kinds[parent], labels)
            except InputError as error:
                raise InputError(f"Variable {name}, when: {error}") from None
            conditions.append(Condition(list(places[name]), places[parent].start, values))
    return conditions


def absent(conditions: Sequence[Condition], points: Floats) -> Mask:
    gone = np.zeros(points.shape, dtype=bool)
    for places, parent, values in conditions:
        gone[..., places] |= (gone[..., parent] | ~np.isin(points[..., parent], values))[..., None]
    return gone


def _values(name: str, kind: Kind, labels: list[object]) -> list[float]:
    if kind.size or not labels or not isinstance(kind, (Choice, Integer)):
        raise InputError(f"{name} must be one choice or integer, with at least one of its values.")
    if isinstance(kind, Choice):
        return [float(kind.index(label)) for label in labels]
    for value in map(finite, labels):
        if fault := fault_of(kind, value):
            raise InputError(f"{name} = {value:g} is {fault.removeprefix('which is ')}.")
    return list(map(finite, labels))
