"""Blackbox optimization by MADS, with a search guided by an ensemble of surrogates."""

from madsfw import poll, search  # noqa: F401 - they register components
from madsfw.api import minimize, scipy_method
from madsfw.definition.kinds import Choice, Integer, Real
from madsfw.definition.problem import Problem
from madsfw.errors import InputError, MadsfwError, PluginWarning
from madsfw.evaluation.executable.program import Executable
from madsfw.formats import program_problem, python_problem  # noqa: F401
from madsfw.mads.strategy import Poll, Proposal, Search, State
from madsfw.optimizer import Optimizer
from madsfw.registry import register
from madsfw.storage.old_pickles import offer_old_names
from madsfw.surrogates import Ensemble, Kriging

# Last, because the problems are written against the names above.
from madsfw import problems  # type: ignore[attr-defined]  # noqa: F401  # isort: skip

offer_old_names()
del offer_old_names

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
