"""The default search."""

from collections.abc import Sequence
from typing import Any

from madsfw.registry import register
from madsfw.search.combined import CombinedSearch
from madsfw.search.common.options import SurrogateOptions


@register("search", "auto")
def auto(
    options: SurrogateOptions,
    parts: Sequence[Any] = ("discrete", "trust_region", "cutting_planes", "explore", "restart"),
    bonus: str | None = None,
) -> CombinedSearch:
    """The default: a trust region, cutting planes, and a global search on the ensemble."""
    if bonus is not None:
        parts = [{"name": p, "bonus": bonus} if p in ("explore", "restart") else p for p in parts]
    return CombinedSearch(parts, options)
