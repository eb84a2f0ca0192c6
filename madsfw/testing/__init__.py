"""Contract checks for authors of plugins. They need no test framework."""

import warnings
from typing import Any

from madsfw import registry
from madsfw.base.guard import describe
from madsfw.definition.translation import Translation
from madsfw.errors import InputError, PluginWarning
from madsfw.testing import ensemble_parts, models, problems, runs, strategies
from madsfw.testing.rule import Broken, Rule

__all__ = ["check"]

_RULES: dict[str, tuple[Rule, ...]] = {
    "problem": problems.RULES,
    "poll": (*strategies.POLL_RULES, *runs.RULES),
    "search": (*strategies.SEARCH_RULES, *runs.RULES),
    "formulation": runs.RULES,
    "model": models.RULES,
    "models": (*ensemble_parts.LIST_RULES, *runs.RULES),
    "weighting": (*ensemble_parts.WEIGHTING_RULES, *runs.RULES),
    "uncertainty": runs.RULES,
}


def check(kind: str, component: Any, *, objectives: int = 1) -> None:
    """Raise ``AssertionError``, listing each rule of its kind that a component breaks.

    ``component`` is a registered name, a mapping of options, a class or an object::

        def test_my_model():
            madsfw.testing.check("model", MyModel)

    A search or a poll is tried on problems with so many ``objectives``.
    """
    if kind not in _RULES:
        raise registry.unknown("kind of component", kind, _RULES)
    if objectives != 1 and kind not in ("search", "poll"):
        raise InputError(f"objectives is for a search or a poll, and not for the kind {kind}.")
    goal = {} if objectives == 1 else {"objectives": Translation(objectives=objectives).objectives}
    # A wrong name or option is the caller's mistake, and no broken rule.
    registry.create(kind, component)
    broken: dict[str, Exception] = {}
    for rule in _RULES[kind]:
        with warnings.catch_warnings():
            warnings.simplefilter("error", PluginWarning)
            try:
                rule(kind, component, **goal)
            except Exception as error:
                cause = str(error) if isinstance(error, Broken | PluginWarning) else describe(error)
                broken[f"- {rule.__doc__}\n    {cause}"] = error
    if broken:
        name = getattr(component, "__name__", component)
        report = "\n".join([f"The {kind} {name} breaks its contract:", *broken])
        raise AssertionError(report) from next(iter(broken.values()))
