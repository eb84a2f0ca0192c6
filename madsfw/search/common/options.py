"""The user's choices for the searches that are built on surrogates."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from madsfw import registry
from madsfw.surrogates import Ensemble, Kriging

#: A fit that begins at the last one's length scales needs few steps.
_KRIGING_ITERATIONS = 10


def warm_kriging() -> Kriging:
    return Kriging(max_iterations=_KRIGING_ITERATIONS, warm_start=True)


@dataclass(frozen=True)
class SurrogateOptions(registry.OptionGroup):
    """Each is a name, a mapping of options or an object; ``None`` leaves it to the search."""

    formulation: Any = None
    models: Any = None
    weighting: Any = None
    uncertainty: Any = None

    def check_names(self) -> None:
        """Refuse a misspelt name, even if the chosen search has no use for it."""
        for kind, spec in vars(self).items():
            name = spec.get("name") if isinstance(spec, Mapping) else spec
            if isinstance(name, str):
                registry.lookup(kind, name)

    def ensemble(self, **defaults: Any) -> Ensemble:
        """An ensemble of these parts. ``defaults`` are its arguments where none is chosen."""
        chosen = {k: v for k, v in vars(self).items() if v is not None and k != "formulation"}
        return Ensemble(**defaults | chosen)
