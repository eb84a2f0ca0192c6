"""What an ``Optimizer`` pickles: its settings and all that it was told, in plain types.

The solver's own state is left out, since it changes from release to release. One seed gives one
history, so repeating the calls brings it back.
"""

import importlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

from madsfw import registry
from madsfw.base.arrays import Floats
from madsfw.base.versions import VERSION_KEY
from madsfw.definition.outcome import Outcome
from madsfw.definition.outputs import Outputs
from madsfw.mads.iteration import Mads
from madsfw.mads.steps import Origin

VERSION = 1
#: In ``calls``, beside the positive counts of ``ask``.
TELL, DONE = -1, 0

Checkpoint = dict[str, Any]


@dataclass
class Recipe:
    """How an optimizer came to be where it is, less the evaluations, which its history has."""

    settings: dict[str, Any]
    #: The arguments of `adopt`, if it began with the data of a solver that took another course.
    adopted: dict[str, Any] = field(default_factory=dict)
    calls: list[int] = field(default_factory=list)

    def note(self, call: int) -> None:
        if call != DONE or self.calls[-1:] != [DONE]:
            self.calls.append(call)


def checkpoint(recipe: Recipe, mads: Mads, attributes: dict[str, Any]) -> Checkpoint:
    """The state to pickle. ``attributes`` are those that the user has added to the optimizer."""
    state, history = mads.state, mads.state.history
    return {
        VERSION_KEY: VERSION,
        "settings": recipe.settings,
        "plugins": sorted(set(_plugin_modules(recipe.settings))),
        "attributes": attributes,
        "adopted": recipe.adopted,
        "calls": list(recipe.calls),
        "x": history.full_X.copy(),
        "values": history.values.copy(),
        "outputs": history.outputs._asdict(),
        "errors": dict(history.errors),
        "uncounted": sorted(history.uncounted),
        "origins": [_plain(origin) for origin in history.origins],
        "outstanding": [(state.space.expand(x), _plain(o)) for x, o in state.pending.values()],
        "iteration": state.iteration,
        "converged": mads.converged,
        "status": mads.status.value,
    }


def evaluations(saved: Checkpoint) -> Iterator[tuple[Floats, Outcome, Origin]]:
    """What was told, in order."""
    outputs, uncounted = Outputs(**saved["outputs"]), set(saved["uncounted"])
    for row, (x, origin) in enumerate(zip(saved["x"], saved["origins"], strict=True)):
        values = saved["values"][row].tolist()
        c, ceq = tuple(values[outputs.c]), tuple(values[outputs.ceq])
        error, counted = saved["errors"].get(row), row not in uncounted
        yield np.array(x), Outcome(values[outputs.f], c, ceq, error, counted), Origin(*origin)


def as_data(saved: Checkpoint) -> Checkpoint:
    """The same with no calls to repeat, and all of its evaluations to be adopted."""
    adopted = {key: saved[key] for key in ("outstanding", "iteration", "converged")}
    return saved | {"adopted": {"count": len(saved["x"]), **adopted}, "calls": []}


def adopt(
    mads: Mads,
    told: Iterator[tuple[Floats, Outcome, Origin]],
    count: int = 0,
    outstanding: Sequence[tuple[Floats, tuple[Any, ...]]] = (),
    iteration: int = 0,
    converged: bool = False,
) -> None:
    """Give a new solver the first ``count`` evaluations, and the points that were asked for."""
    state = mads.state
    state.iteration = iteration
    for x, outcome, origin in islice(told, count):
        mads.record(state.history.add(x, outcome, origin))
    if converged:
        mads.converged_at = state.history.best
    for full, fields in outstanding:
        x = full[state.space.free]
        state.pending[x.tobytes()] = x, Origin(*fields)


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
