"""The default search."""

from collections.abc import Sequence
from typing import Any

from madsfw.registry import register
from madsfw.search.combined import CombinedSearch
from madsfw.search.common.options import SurrogateOptions


@register("search", "auto")
def auto(
    options: SurrogateOptions,
    parts: Sequence[Any] = ("trust_region", "cutting_planes", "explore", "restart"),
) -> CombinedSearch:
    """The default: a trust region, cutting planes at kinks, the ensemble, and restarts."""
    return CombinedSearch(parts, options)
