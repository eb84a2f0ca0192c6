"""What an ``Optimizer`` pickles: its settings and all that it was told, in plain types.

The solver's own state is left out, since it changes from release to release. One seed gives one
history, so repeating the calls brings it back.
"""

import copy
import importlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from madsfw import registry
from madsfw.base.arrays import Floats
from madsfw.base.versions import VERSION_KEY
from madsfw.definition.constraints import known_parts, read_constraints
from madsfw.definition.outcome import Outcome
from madsfw.definition.outputs import Outputs
from madsfw.definition.translation import Translation
from madsfw.definition.variables import Variables
from madsfw.mads.algorithm import Algorithm
from madsfw.mads.space import Space
from madsfw.mads.steps import Origin

VERSION = 2
#: In ``calls``, beside the positive counts of ``ask``.
TELL, DONE = -1, 0

Checkpoint = dict[str, Any]


@dataclass
class Recipe:
    """How an optimizer came to be where it is, less the evaluations, which its history has."""

    settings: dict[str, Any]
    #: What it took over, if it began with the data of a solver that took another course.
    adopted: dict[str, Any] = field(default_factory=dict)
    calls: list[int] = field(default_factory=list)

    def note(self, call: int) -> None:
        if call != DONE or self.calls[-1:] != [DONE]:
            self.calls.append(call)


def kept(given: dict[str, Any], space: Space, translation: Translation) -> dict[str, Any]:
    """An optimizer's arguments in plain types, and safe from the caller's later changes."""
    variables = translation.variables
    # Functions and labels may be known by their identity, and need not allow a copy.
    known = known_parts(read_constraints(given["constraints"]))
    shared = {"surrogate": given["surrogate"], "constraints": known or None}
    shared["cases"] = given["cases"]
    shared["outputs"] = given["outputs"] and given["outputs"].spec
    if variables is None:
        given = given | space.arguments() | {"integrality": None}
    else:
        starts = variables.starts(given["x0"])
        shared["x0"] = None if starts is None else [variables.point(x, whole=True) for x in starts]
        shared["variables"], shared["formats"] = variables.describe(True), variables.formats
    return copy.deepcopy({key: given[key] for key in given if key not in shared}) | shared


def settings(saved: Checkpoint) -> dict[str, Any]:
    """The arguments that build the optimizer again."""
    arguments = dict(saved["settings"])
    if formats := arguments.pop("formats", None):
        arguments["variables"] = Variables(arguments["variables"], formats)
    return arguments


def checkpoint(
    recipe: Recipe,
    mads: Algorithm,
    translation: Translation,
    outstanding: Floats,
    attributes: dict[str, Any],
) -> Checkpoint:
    """The state to pickle. ``attributes`` are those that the user has added to the optimizer."""
    state, history = mads.state, mads.state.history
    origins = [_plain(origin) for _, origin in state.pending.values()]
    return {
        VERSION_KEY: VERSION,
        "settings": recipe.settings,
        "plugins": sorted(set(_plugin_modules(recipe.settings))),
        "attributes": attributes,
        "adopted": recipe.adopted,
        "calls": list(recipe.calls),
        "x": history.full_X.copy(),
        "values": translation.values(history.values),
        "outputs": history.outputs._asdict(),
        "residuals": {} if history.residuals is None else dict(history.residuals.by_row),
        "errors": dict(history.errors),
        "uncounted": sorted(history.uncounted),
        "origins": [_plain(origin) for origin in history.origins],
        "outstanding": list(zip(outstanding, origins, strict=True)),
        "iteration": state.iteration,
        "converged": mads.stopping.converged,
        "status": mads.stopping.status.value,
    }


def evaluations(saved: Checkpoint) -> Iterator[tuple[Floats, Outcome, Origin]]:
    """What was told, in order."""
    outputs, uncounted = Outputs(**saved["outputs"]), set(saved["uncounted"])
    residuals = saved.get("residuals", {})
    for row, (x, origin) in enumerate(zip(saved["x"], saved["origins"], strict=True)):
        values = saved["values"][row].tolist()
        c, ceq = tuple(values[outputs.c]), tuple(values[outputs.ceq])
        error, counted = saved["errors"].get(row), row not in uncounted
        r = tuple(residuals[row].tolist()) if row in residuals else ()
        f, *further = values[outputs.F]
        raw = saved["lines"][row] if "lines" in saved else None
        outcome = Outcome(f, c, ceq, error, counted, raw, r, tuple(further))
        yield np.array(x), outcome, Origin(*origin)


def as_data(saved: Checkpoint) -> Checkpoint:
    """The same with no calls to repeat, and all of its evaluations to be adopted."""
    adopted = {key: saved[key] for key in ("outstanding", "iteration", "converged")}
    return saved | {"adopted": {"count": len(saved["x"]), **adopted}, "calls": []}


def import_plugins(saved: Checkpoint) -> None:
    """Have the user's modules register the names that the settings use."""
    for module in saved["plugins"]:
        importlib.import_module(module)


def _plain(origin: Origin) -> tuple[Any, ...]:
    return (str(origin.step), *origin[1:])


def _plugin_modules(spec: Any) -> Iterator[str]:
    if isinstance(spec, str):
        yield from registry.plugin_modules(spec)
    elif isinstance(spec, (Mapping, list, tuple)):
        for item in spec.values() if isinstance(spec, Mapping) else spec:
            yield from _plugin_modules(item)
