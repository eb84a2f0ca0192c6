"""The searches ensemble_sp1 to ensemble_sp8, and their baselines kriging_sp1 to kriging_sp8."""

from functools import partial
from typing import Any

from madsfw.mads.steps import Step
from madsfw.mads.strategy import State
from madsfw.registry import register
from madsfw.search.common.options import SurrogateOptions, warm_kriging
from madsfw.search.ensemble.formulations import TABLE
from madsfw.search.ensemble.search import SurrogateSearch
from madsfw.search.ensemble.settings import Settings

#: From this many variables on, the default models are the light ones.
_MANY_VARIABLES = 50


class EnsembleSearch(SurrogateSearch):
    """The search of the paper. The options are those of ``Ensemble`` and ``Settings``."""

    reads = tuple(vars(SurrogateOptions()))

    def __init__(
        self,
        preset: str = "sp3",
        /,
        *,
        options: SurrogateOptions,
        local_alpha: bool = False,
        lam_decay: float | None = None,
        training_size: int | None = None,
        effort: int | None = None,
        domain: str | None = None,
        calibrate: bool = True,
        order_poll: bool | None = None,
        propose: bool | None = None,
    ) -> None:
        settings = Settings.checked(
            lam_decay=lam_decay,
            training_size=training_size,
            effort=effort,
            domain=domain,
            calibrate=calibrate,
            order_poll=order_poll,
            propose=propose,
        )
        model = options.ensemble(local_alpha=local_alpha)
        self._light = options.ensemble(local_alpha=local_alpha, models="light")
        super().__init__(model, Step.ENSEMBLE, options.formulation, preset, settings)

    def _fit(self, state: State) -> None:
        if state.space.n >= _MANY_VARIABLES:
            self._model = self._light
        super()._fit(state)


class KrigingSearch(SurrogateSearch):
    """The same search on Gaussian processes, with the Gaussian EI, PI and P."""

    reads = ("formulation",)

    def __init__(
        self,
        preset: str = "sp3",
        /,
        *,
        formulation: Any = None,
        lam_decay: float | None = None,
        training_size: int | None = None,
        effort: int | None = None,
        domain: str | None = None,
        calibrate: bool = False,
        order_poll: bool | None = None,
        propose: bool | None = None,
    ) -> None:
        settings = Settings.checked(
            lam_decay=lam_decay,
            training_size=training_size,
            effort=effort,
            domain=domain,
            calibrate=calibrate,
            order_poll=order_poll,
            propose=propose,
        )
        super().__init__(warm_kriging(), Step.KRIGING, formulation, preset, settings)


for _preset, (_, _summary) in TABLE.items():
    for _family, _search in {"ensemble": EnsembleSearch, "kriging": KrigingSearch}.items():
        _factory = partial(_search, _preset)
        _factory.__doc__ = f"{_family.capitalize()} search. {_summary}"
        register("search", f"{_family}_{_preset}")(_factory)
