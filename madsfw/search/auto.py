"""The default search."""

from collections.abc import Mapping, Sequence
from typing import Any

from madsfw.errors import InputError
from madsfw.mads.strategy import Search
from madsfw.registry import register
from madsfw.search.combined import CombinedSearch, has_part, leaves, make_search
from madsfw.search.common.options import SurrogateOptions
from madsfw.search.front.search import FrontSearch
from madsfw.search.guard import GuardedSearch
from madsfw.search.lhs import LatinHypercubeSearch
from madsfw.search.none import NoSearch

#: A plugin is trusted to know what it is for.
_FOR_FRONTS = (FrontSearch, LatinHypercubeSearch, NoSearch, GuardedSearch)


@register("search", "auto")
def auto(
    options: SurrogateOptions,
    parts: Sequence[Any] = (
        "discrete",
        "trust_region",
        "cutting_planes",
        "explore",
        "restart",
        "quasi_newton",
    ),
    bonus: str | None = None,
) -> CombinedSearch:
    """The default: a trust region, cutting planes, and a global search on the ensemble."""
    if bonus is not None:
        parts = [{"name": p, "bonus": bonus} if p in ("explore", "restart") else p for p in parts]
    return CombinedSearch(parts, options)


def search_for(objectives: int, spec: Any, options: SurrogateOptions) -> Search:
    """The search that ``spec`` describes, if it suits so many objectives."""
    named = spec if isinstance(spec, Mapping) else {"name": spec}
    name = named.get("name")
    if objectives > 1 and {k: v for k, v in named.items() if v is not None} == {"name": "auto"}:
        spec = "front"
    search = make_search(spec, options)
    if objectives == 1 and has_part(search, FrontSearch):
        raise InputError("The search front is for several objectives; give objectives.")
    if objectives > 1 and not all(isinstance(part, _FOR_FRONTS) for part in leaves(search)):
        raise InputError(
            f"The search {name!r} is for one objective. With several, choose auto, front, lhs or "
            "none; auto takes the ensemble's models, weighting and uncertainty."
        )
    return search
