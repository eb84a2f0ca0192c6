"""Checks an ``Optimizer``'s keywords, and builds the solver that they describe."""

import copy
import logging
import math
from collections.abc import Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from madsfw import registry
from madsfw.base.arrays import Floats, Sizes
from madsfw.base.checks import flag, real_number, whole_number
from madsfw.cases.approximation import OuterApproximation
from madsfw.cases.calls import Calls
from madsfw.cases.descents import Descents
from madsfw.cases.solver import CaseSolver
from madsfw.definition.box import may_be_lower_and_upper
from madsfw.definition.constraints import listed
from madsfw.definition.formulas.naming import Naming
from madsfw.definition.kinds import Choice
from madsfw.definition.scenarios import Scenarios, scenarios_of
from madsfw.definition.translation import Translation
from madsfw.definition.variables import Variables
from madsfw.errors import InputError
from madsfw.evaluation.ordering import SurrogateOrder
from madsfw.evaluation.outputs.calculator import Calculator
from madsfw.evaluation.outputs.goals import goals_of
from madsfw.evaluation.outputs.kinds import as_outputs
from madsfw.evaluation.outputs.known_limits import known_constraints
from madsfw.evaluation.outputs.ledger import Ledger
from madsfw.mads.exact import ExactGoal
from madsfw.mads.history import History
from madsfw.mads.iteration import Mads
from madsfw.mads.known_space import KnownSpace, make_space
from madsfw.mads.space import Space
from madsfw.mads.start import Start, as_seed
from madsfw.mads.stopping import Limits
from madsfw.mads.strategy import Poll, Search
from madsfw.poll.conforming import ConformingPoll
from madsfw.poll.guard import guarded_poll
from madsfw.search.common.options import SurrogateOptions
from madsfw.search.presets import ignored, search_for
from madsfw.search.scheduler.scheduler import Scheduler
from madsfw.solver import Solver
from madsfw.storage import checkpoint
from madsfw.tables.cases import load_cases
from madsfw.tables.measured import load_data

logger = logging.getLogger("madsfw")

_ENSEMBLES = "auto and ensemble_sp1 to ensemble_sp8 use it"
_REMEDIES = {
    "restarts": "list restart beside it, as in search=[quad,restart]",
    "formulation": "the ensemble_sp and kriging_sp searches use it",
}


def build_solver(keywords: dict[str, Any]) -> Solver:
    given = SimpleNamespace(**keywords | {"seed": as_seed(keywords["seed"])})
    given.bounds = list(given.bounds) if isinstance(given.bounds, Iterator) else given.bounds
    _read_outputs(given)
    translation = Translation(
        given.variables, given.x0, given.maximize, given.residuals, given.objectives
    )
    box = translation.box(given.bounds, given.integrality, given.granularity)
    scenarios = _scenarios(given, translation)
    variables = scenarios.variables if scenarios else translation.variables
    calculator, constraints, ledger = _formulas(given, variables, box)
    space = _space(given, translation, make_space(box, constraints, translation, given.seed))
    limits = _limits(given, translation, space)
    start = _start(given, translation, space, limits)
    search = _search(given, translation)
    poll, order = _poll(given, search, space), _order(given, translation, calculator)
    batch_size = whole_number("batch_size", given.batch_size, 1)
    posterior = search.noise.posterior if isinstance(search, Scheduler) and search.noise else None
    mads = Mads(
        start, limits, poll, search, order, flag("opportunistic", given.opportunistic), posterior
    )
    if calculator and (goal := calculator.exact_goal()):
        mads.state.exact = ExactGoal(goal, space, translation)
    settings = checkpoint.kept(vars(given), space, translation)
    if scenarios is None:
        return Solver(mads, translation, batch_size, settings, calculator, ledger)
    calls = Calls(scenarios, translation, mads.state)
    algorithm = OuterApproximation(calls, Descents(mads))
    solver = CaseSolver(algorithm, calls.translation, batch_size, settings, calculator, ledger)
    solver.check_cases()
    return solver


def _scenarios(given: SimpleNamespace, translation: Translation) -> Scenarios | None:
    scenarios = scenarios_of(translation.variables, *load_cases(given.cases, given.case_weights))
    if scenarios is None:
        return None
    vars(given).update(scenarios.keywords())
    unsupported = {
        "noisy=True": flag("noisy", given.noisy),
        "several objectives": translation.objectives > 1,
        "a surrogate": given.surrogate is not None,
    }
    for feature in filter(unsupported.get, unsupported):
        what = "cases do" if scenarios.has_cases else "A tolerance does"
        raise InputError(f"{what} not work together with {feature}; leave one of them out.")
    return scenarios


def _read_outputs(given: SimpleNamespace) -> None:
    """Have the other keywords say what the outputs say."""
    given.data = load_data(given.data, Path.cwd())
    if given.outputs is None:
        return
    outputs = given.outputs = as_outputs(given.outputs)
    vars(given).update(goals_of(outputs, given.objectives, given.maximize, given.residuals))
    if given.unrelaxable is False:
        given.unrelaxable = outputs.unrelaxable


def _formulas(
    given: SimpleNamespace, variables: Variables | None, box: dict[str, Any]
) -> tuple[Calculator | None, Any, Ledger | None]:
    """Also the known constraints of both kinds, and what keeps the named outputs."""
    outputs = given.outputs
    if not (outputs or given.formulas or given.known):
        return None, given.constraints, None
    naming = Naming(variables, Space(**box).dimension)
    calculator = Calculator(naming, outputs, given.formulas, given.data)
    constraints, limits = known_constraints(calculator, given.known)
    ledger = Ledger(outputs, limits) if outputs and outputs.named else None
    return calculator, [*listed(given.constraints), *constraints], ledger


def _space(given: SimpleNamespace, translation: Translation, space: Space) -> Space:
    """Warns of what the user may not have meant."""
    for name, kind in (translation.variables or {}).items():
        if isinstance(kind, Choice) and kind.is_out_of_order:
            logger.warning(
                "The labels of %s are ordered, but their numbers neither rise nor fall, so its "
                "neighbours may not be alike. Sort them by value, or leave ordered out.",
                name,
            )
    if may_be_lower_and_upper(given.bounds, space.expand(space.starts), translation.residuals):
        logger.warning(
            "bounds is read as one (lower, upper) pair for each variable. If it holds the lower "
            "bounds and then the upper, as least_squares takes them, give Bounds(lower, upper); if "
            "not, give a list of tuples."
        )
    if (
        given.bounds is None
        and given.variables is None
        and space.dimension == 1 < len(space.starts)
    ):
        logger.warning(
            "x0 has the shape %s, so it is %d starts of one variable; flatten it if it is one "
            "point.",
            (len(space.starts), 1),
            len(space.starts),
        )
    return space


def _limits(given: SimpleNamespace, translation: Translation, space: Space) -> Limits:
    return Limits(
        max_evals=_count("max_evals", given.max_evals),
        max_calls=_count("max_calls", given.max_calls),
        max_iterations=_count("max_iterations", given.max_iterations, 0),
        max_stall=_count("max_stall", given.max_stall),
        target=None if given.target is None else translation.target(given.target),
        min_frame=_sizes("min_frame", given.min_frame, translation, space),
        min_mesh=_sizes("min_mesh", given.min_mesh, translation, space),
    )


def _start(given: SimpleNamespace, translation: Translation, space: Space, limits: Limits) -> Start:
    tolerances = [
        real_number(key, vars(given)[key], 0) for key in ("equality_tol", "constraint_tol")
    ]
    own_tolerance = limits.min_frame.any() or limits.min_mesh.any()
    spends_budget = limits.room(0, 0) < math.inf and not own_tolerance
    if given.restarts is not None:
        spends_budget = flag("restarts", given.restarts)
    return Start(
        space,
        History(
            space,
            given.unrelaxable,
            tolerances[0],
            tolerances[1],
            translation.residuals,
            translation.objectives,
        ),
        seed=given.seed,
        samples=_count("initial_samples", given.initial_samples, 0),
        frame=_sizes("initial_frame", given.initial_frame, translation, space),
        h_max=real_number("h_max", given.h_max, 0),
        restarts=spends_budget or (given.restarts is None and space.any_unordered),
        spends_budget=spends_budget,
    )


def _search(given: SimpleNamespace, translation: Translation) -> Search:
    options = SurrogateOptions(given.formulation, given.models, given.weighting, given.uncertainty)
    options.check_names()
    search = search_for(given.search, options, translation.objectives, flag("noisy", given.noisy))
    for key in ignored(search, options, bool(given.restarts)):
        logger.warning(
            "%s has no effect with this search; %s.", key, _REMEDIES.get(key, _ENSEMBLES)
        )
    return search


def _poll(given: SimpleNamespace, search: Search, space: Space) -> Poll:
    poll = registry.create_as(Poll, "poll", search.poll if given.poll is None else given.poll)
    poll = guarded_poll(copy.deepcopy(poll))
    return ConformingPoll(poll) if isinstance(space, KnownSpace) else poll


def _order(
    given: SimpleNamespace, translation: Translation, calculator: Calculator | None
) -> SurrogateOrder | None:
    if given.surrogate is None:
        return None
    if not callable(given.surrogate):
        raise InputError(f"surrogate must be a function, not {given.surrogate!r}.")
    return SurrogateOrder(given.surrogate, translation, calculator)


def _count(name: str, value: int | None, least: int = 1) -> int | None:
    return None if value is None else whole_number(name, value, least)


def _sizes(name: str, value: Sizes, translation: Translation, space: Space) -> Floats:
    return translation.lengths(name, value, space.dimension)[space.free]
