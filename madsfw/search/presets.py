"""The names under which users choose the scheduler's tasks, and lists of searches."""

import copy
import operator
from collections.abc import Mapping, Sequence
from functools import partial, reduce
from typing import Any

from madsfw.base.checks import flag, whole_number
from madsfw.errors import InputError
from madsfw.mads.strategy import Search
from madsfw.registry import create_as, register
from madsfw.search.bundle.cutting_planes import CuttingPlaneTask
from madsfw.search.common.options import SurrogateOptions
from madsfw.search.common.search_task import SearchTask
from madsfw.search.exploration.models import Models
from madsfw.search.guard import GuardedSearch, guarded_search
from madsfw.search.lhs import LatinHypercubeSearch
from madsfw.search.none import NoSearch
from madsfw.search.quadratic.hidden_constraints import FailurePattern
from madsfw.search.quadratic.trust_region import TrustRegionTask
from madsfw.search.scheduler.parts import Parts
from madsfw.search.scheduler.scheduler import Scheduler
from madsfw.search.scheduler.settings import MANY

#: Models rank the poll's directions well, so half of them will do.
_POLL = "ortho_np1"
_AUTO = "discrete", "trust_region", "cutting_planes", "explore", "restart", "quasi_newton"


@register("search", "auto")
def auto(
    options: SurrogateOptions,
    parts: Sequence[Any] = _AUTO,
    bonus: str | None = None,
    mean: str | None = None,
) -> Scheduler:
    """The default: a trust region, cutting planes, and a global search by expected improvement."""
    given = {"bonus": bonus, "mean": mean}
    parts = (
        [{"name": p, **given} if p in ("explore", "restart") else p for p in parts]
        if bonus or mean
        else parts
    )
    return combined(parts, options)


@register("search", "combined")
def combined(parts: Sequence[Any], options: SurrogateOptions) -> Scheduler:
    """The searches listed in parts; each keeps its turn until it has nothing to try."""
    if isinstance(parts, str) or not isinstance(parts, Sequence) or not parts:
        raise InputError(f"search.parts must be a list of searches, not {parts!r}.")
    return Scheduler(reduce(operator.or_, (parts_of(make_search(p, options)) for p in parts)))


@register("search", "trust_region")
def trust_region(model_failures: bool = True) -> Scheduler:
    """Quadratic models in a trust region of their own, which learn where the blackbox fails."""
    maker = partial(TrustRegionTask, failures=FailurePattern(bool(model_failures)))
    return Scheduler(Parts(local=(maker,), trust_regions=(maker,), poll=_POLL))


@register("search", "cutting_planes")
def cutting_planes() -> Scheduler:
    """At a kink, minimises the largest of tangent planes measured by finite differences."""
    return Scheduler(Parts(local=(CuttingPlaneTask,), poll=_POLL))


@register("search", "quasi_newton")
def quasi_newton(least_variables: int = MANY) -> Scheduler:
    """For many variables: finite differences, with the curvature carried from step to step.

    With fewer real variables than ``least_variables`` it leaves the work to the others.
    """
    return Scheduler(Parts(quasi_newton=whole_number("search.least_variables", least_variables, 1)))


@register("search", "discrete")
def discrete() -> Scheduler:
    """Polls other labels and the neighbours of integers, the most hopeful first."""
    return Scheduler(Parts(discrete=True))


@register("search", "explore")
def explore(
    options: SurrogateOptions, bonus: str | None = None, mean: str | None = None
) -> Scheduler:
    """Points of greatest expected improvement, beside the descent, as far as they pay."""
    return Scheduler(Parts(explore=Models(options, bonus, mean)))


@register("search", "restart")
def restart(
    options: SurrogateOptions, bonus: str | None = None, mean: str | None = None
) -> Scheduler:
    """The global search: samples the whole domain, and descends in several basins."""
    return Scheduler(Parts(multistart=Models(options, bonus, mean)))


@register("search", "front")
def front(options: SurrogateOptions, steps: bool = True, samples: bool = True) -> Scheduler:
    """For several objectives: trust regions near the front, and the ensemble across its gaps."""
    if not any([flag("search.steps", steps), flag("search.samples", samples)]):
        raise InputError("The search front needs its steps or its samples.")
    models = Models(options, None, None) if samples else None
    return Scheduler(_front(steps, models))


def _front(steps: bool, samples: Models | None) -> Parts:
    return Parts(poll=_POLL, discrete=True, front_steps=steps, front_samples=samples)


def make_search(spec: Any, options: SurrogateOptions) -> Search:
    """The search that ``spec`` describes; a list describes a combined one."""
    if isinstance(spec, (list, tuple)):
        spec = {"name": "combined", "parts": spec}
    # A search learns as it goes, so the caller's object must not carry one run into the next.
    if isinstance(spec, Search):
        return guarded_search(copy.deepcopy(spec))
    return guarded_search(create_as(Search, "search", spec, **vars(options)))


def parts_of(search: Search) -> Parts:
    if isinstance(search, Scheduler):
        return search.parts
    return Parts((partial(SearchTask, search=search),), searches=(search,), poll=search.poll)


def search_for(spec: Any, options: SurrogateOptions, objectives: int, noisy: bool) -> Search:
    """The search that ``spec`` describes, if it suits the problem."""
    named = spec if isinstance(spec, Mapping) else {"name": spec}
    name = named.get("name")
    if objectives > 1 and name == "auto" and named.get("parts") is None:
        # Its options are checked as usual, and the ensemble's go on to the front.
        models = parts_of(make_search(spec, options)).multistart
        search: Search = Scheduler(_front(True, models))
    else:
        search = make_search(spec, options)
    parts = parts_of(search)
    if objectives == 1 and parts.for_front:
        raise InputError("The search front is for several objectives; give objectives.")
    if objectives > 1 and not _suits_fronts(parts):
        subject = "A part of the search" if name in ("auto", "combined") else f"The search {name!r}"
        raise InputError(
            f"{subject} is for one objective. With several, choose auto without parts, front, lhs "
            "or none; auto takes the ensemble's models, weighting and uncertainty."
        )
    if noisy and objectives > 1:
        raise InputError("noisy=True works with one objective only.")
    return Scheduler(parts, noisy=True) if noisy else search


def _suits_fronts(parts: Parts) -> bool:
    """A plugin is trusted to know what it is for."""
    general = (LatinHypercubeSearch, NoSearch, GuardedSearch)
    ours = (
        parts.quasi_newton or parts.explore or parts.multistart or parts.discrete > parts.for_front
    )
    return not ours and len(parts.local) == sum(isinstance(s, general) for s in parts.searches)


def ignored(search: Search, options: SurrogateOptions, restarts: bool) -> list[str]:
    """The settings that were given and that the search has no use for."""
    parts = parts_of(search)
    if any(isinstance(each, GuardedSearch) for each in parts.searches):
        return []  # What a plugin uses cannot be seen from outside.
    used = {key for each in parts.searches for key in getattr(each, "reads", ())}
    if parts.explore or parts.multistart or parts.for_front:
        used |= {"models", "weighting", "uncertainty"}
    given = [key for key, value in vars(options).items() if value is not None]
    used |= {"restarts"} if parts.multistart else set()
    return [key for key in given + ["restarts"] * restarts if key not in used]
