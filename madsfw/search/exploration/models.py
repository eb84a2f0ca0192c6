"""The user's choice of what predicts for the global search."""

from madsfw import registry
from madsfw.search.common.options import SurrogateOptions
from madsfw.surrogates.improvement import Sources

#: What may stand for σ; kriging is the released name of the process's.
BONUSES = ("process", "sigma", "none", "distance", "kriging")
MEANS = ("process", "ensemble", "both")


class Models:
    """By default the process predicts, unless the user has chosen parts for the ensemble."""

    def __init__(self, options: SurrogateOptions, bonus: str | None, mean: str | None) -> None:
        if bonus not in (None, *BONUSES):
            raise registry.unknown("search.bonus", bonus, BONUSES)
        if mean not in (None, *MEANS):
            raise registry.unknown("search.mean", mean, MEANS)
        #: As it was given, since a front has another default.
        self.bonus = "process" if bonus == "kriging" else bonus
        own = options.models is not None or options.weighting is not None
        mean = mean or ("ensemble" if own else "process")
        members = {"name": "trend", "extra": ["process"] * (mean == "both")}
        self.ensemble = options.ensemble(models=members, stretch=mean == "both")
        bonus = self.bonus or ("process" if options.uncertainty is None else "sigma")
        needed = mean != "process" or bonus == "sigma"
        self.sources = Sources(self.ensemble if needed else None, mean != "process", bonus)
