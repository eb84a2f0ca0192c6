"""Blackbox optimization by MADS, with a search guided by an ensemble of surrogates."""

# Each name is imported on first use, since every worker process imports this package and needs
# neither SciPy nor the solver.

from typing import TYPE_CHECKING

from madsfw.base.lazy import load as _load
from madsfw.storage import old_paths as _old_paths

__all__ = [
    "Choice",
    "Ensemble",
    "Executable",
    "InputError",
    "Integer",
    "Kriging",
    "MadsfwError",
    "Optimizer",
    "PluginWarning",
    "Poll",
    "Problem",
    "Proposal",
    "Real",
    "Search",
    "State",
    "minimize",
    "register",
    "scipy_method",
]

if TYPE_CHECKING:
    from madsfw import problems as problems  # type: ignore[attr-defined]
    from madsfw import surrogates as surrogates
    from madsfw.api import minimize, scipy_method
    from madsfw.definition.kinds import Choice, Integer, Real
    from madsfw.definition.problem import Problem
    from madsfw.errors import InputError, MadsfwError, PluginWarning
    from madsfw.evaluation.executable.program import Executable
    from madsfw.mads.strategy import Poll, Proposal, Search, State
    from madsfw.optimizer import Optimizer
    from madsfw.registry import register
    from madsfw.surrogates import Ensemble, Kriging
else:
    _NAMES_BY_MODULE = {
        "api": ("minimize", "scipy_method"),
        "definition.kinds": ("Choice", "Integer", "Real"),
        "definition.problem": ("Problem",),
        "errors": ("InputError", "MadsfwError", "PluginWarning"),
        "evaluation.executable.program": ("Executable",),
        "mads.strategy": ("Poll", "Proposal", "Search", "State"),
        "optimizer": ("Optimizer",),
        "registry": ("register",),
        "surrogates": ("Ensemble", "Kriging"),
    }
    #: Those that ``import madsfw`` alone makes available.
    _MODULES = (
        "api",
        "errors",
        "optimizer",
        "poll",
        "problems",
        "registry",
        "search",
        "surrogates",
    )

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            return _load(name)
        for module, names in _NAMES_BY_MODULE.items():
            if name in names:
                return globals().setdefault(name, getattr(_load(module), name))
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__, *_MODULES})


del TYPE_CHECKING
_old_paths.keep_moved_classes()
