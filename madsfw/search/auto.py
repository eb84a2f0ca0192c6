"""The default search."""

from collections.abc import Sequence
from typing import Any

from madsfw.registry import register
from madsfw.search.combined import CombinedSearch


@register("search", "auto")
def auto(
    parts: Sequence[Any] = ("trust_region", "cutting_planes", "explore", "restart"),
    formulation: Any = None,
    models: Any = None,
    weighting: Any = None,
    uncertainty: Any = None,
) -> CombinedSearch:
    """The default: a trust region, cutting planes at kinks, the ensemble, and restarts."""
    return CombinedSearch(parts, formulation, models, weighting, uncertainty)
