"""``minimize``, and the same as a method for SciPy's.

The solver is imported by the first call: a worker that imports the user's module, and with it
``minimize``, makes none.
"""

import functools
import math
import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from madsfw.base import lazy
from madsfw.base.arrays import Sizes
from madsfw.base.checks import as_floats
from madsfw.definition.problem import Problem
from madsfw.errors import InputError

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

__all__ = ["minimize", "scipy_method"]

P = ParamSpec("P")
T = TypeVar("T")

_SCIPY_OPTIONS = {
    "maxfev": "max_evals",
    "maxiter": "max_iterations",
    "tol": "min_frame",
    "disp": "progress",
}


def _naming_the_choices(function: Callable[P, T]) -> Callable[P, T]:
    """Answers a misspelt keyword with the right one, where Python would only refuse it."""

    @functools.wraps(function)
    def checked(*arguments: P.args, **keywords: P.kwargs) -> T:
        lazy.load("run.solve")
        from madsfw.run.settings import check_keywords

        check_keywords(keywords.keys() - {"fun"})
        return function(*arguments, **keywords)

    return checked


@_naming_the_choices
def minimize(
    fun: Callable[..., Any] | Problem | str | Mapping[str, Any],
    x0: Any = None,
    bounds: Any = None,
    *,
    variables: Mapping[str, Any] | None = None,
    variable_names: Sequence[str] | None = None,
    constraint_names: Sequence[str] | None = None,
    maximize: bool | Sequence[bool] | None = None,
    objectives: int | Sequence[str] | None = None,
    noisy: bool | None = None,
    residuals: bool | None = None,
    outputs: Any = None,
    formulas: Mapping[str, Any] | None = None,
    data: Mapping[str, Any] | None = None,
    known: str | Sequence[str] | None = None,
    seeded: bool | None = None,
    cases: Any = None,
    case_weights: Any = None,
    args: Any = None,
    constraints: Any = None,
    integrality: ArrayLike | None = None,
    granularity: ArrayLike | None = None,
    unrelaxable: Sequence[int] | bool | None = None,
    equality_tol: float | None = None,
    constraint_tol: float | None = None,
    surrogate: Callable[..., Any] | None = None,
    initial_data: Any = None,
    max_evals: int | None = None,
    max_calls: int | None = None,
    max_time: float | None = None,
    max_iterations: int | None = None,
    max_stall: int | None = None,
    target: ArrayLike | None = None,
    min_frame: Sizes | None = None,
    min_mesh: Sizes | None = None,
    search: Any = None,
    poll: Any = None,
    formulation: Any = None,
    models: Any = None,
    weighting: Any = None,
    uncertainty: Any = None,
    seed: int | np.random.Generator | None = None,
    restarts: bool | None = None,
    initial_samples: int | None = None,
    initial_frame: Sizes | None = None,
    h_max: float | None = None,
    opportunistic: bool | None = None,
    run_dir: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    executor: Any = None,
    asynchronous: bool | None = None,
    batch_size: int | None = None,
    progress: bool | None = None,
    callback: Callable[..., Any] | None = None,
) -> "OptimizeResult":
    """Minimise a blackbox under constraints.

    ::

        result = minimize(lambda x: (x[0] + x[1], [x @ x - 1]), [0, 0], max_evals=200)

    `Optimizer` describes the keywords that are not listed below. ``None`` leaves a keyword's
    default, or what the problem has for it.

    Parameters
    ----------
    fun
        ``fun(x, *args)`` returns ``f``, ``(f, c)`` or ``(f, c, ceq)``; a point is feasible where
        ``c <= 0`` and ``ceq = 0``. An exception or a NaN makes a failed evaluation. In its place
        may stand an `Executable`, a `Problem`, or a registered problem: its name, or a mapping
        with its ``name`` and options.
    x0
        A point, several points, or ``None`` for a Latin hypercube. It may also be the path of a
        file of points, or of another run's ``result.json``.
    variables
        By name, a `Real`, an `Integer` or a `Choice`, in place of ``bounds``. A point is then a
        dictionary: for ``fun``, ``x0``, ``callback``, ``initial_data`` and in the result.
    variable_names, constraint_names
        For the files and the report: of variables that have only ``bounds``, and of the
        inequalities and then the equalities.
    maximize
        Whether to seek the highest ``f``, or a flag for each objective. Every value that is given
        or shown keeps its sign.
    objectives
        How many ``fun`` returns in place of ``f``, up to 4, or a list of their names. The result
        gains their ``front``, of which ``x`` and ``fun`` are a balanced member.
    noisy
        Whether two calls at one point may differ. The result then has estimates, and ``fun_error``.
    residuals
        Whether ``fun`` returns residuals ``r`` in place of ``f``, which is then their sum of
        squares. The result gains ``residuals``, and the standard errors ``x_error``.
    outputs
        If given, ``fun`` returns a dictionary with them, and the result has them as ``outputs``.
    seeded
        Whether it is called as ``fun(x, seed, *args)``, with a seed that follows from the run's
        and from the number of the call.
    cases
        Each call of ``fun`` gets one design and the parameters of one case. The result gains
        ``cases``, ``governing`` and ``margins`` and, if a variable has a tolerance, ``corners``.
    bounds
        A (lower, upper) pair a variable, with ``None`` for no bound, or SciPy's ``Bounds``.
    args, constraints
        As in SciPy. These constraints follow those that ``fun`` returns. Those with
        ``keep_feasible=True`` hold at every call.
    callback
        ``callback(x)`` or ``callback(intermediate_result)``, called with the best point after each
        evaluation. Raising ``StopIteration`` ends the run.
    max_time
        Seconds after which no evaluation is started.
    workers
        How many evaluations run at a time; -1 for one a core.
    executor
        Where they run: a ``concurrent.futures`` executor, a Dask client, a Dask scheduler's
        address, or ``"dask"`` for a local cluster.
    asynchronous
        Whether a free worker gets a new point at once. The history then depends on timing.
    run_dir
        A folder for the journal and the results. If it holds a journal, the run resumes.
    initial_data
        Earlier evaluations: ``(X, f)``, ``(X, f, c)``, ``(X, f, c, ceq)``, a result's ``history``,
        the path of a CSV file, or dictionaries with the variables and ``f``. They cost no budget.
    progress
        Whether to show a bar on a terminal, or else print a line per improvement.

    Returns
    -------
    scipy.optimize.OptimizeResult
        ``x``, ``fun``, ``c``, ``ceq``, ``maxcv``, ``nfev``, ``nit``, ``success``,
        ``converged``, ``status``, ``message`` and ``history``.
        After Ctrl-C it holds the best point so far.
    """
    keywords = dict(locals())
    from madsfw.run.solve import Session

    return Session(keywords.pop("fun"), keywords).solve()


def scipy_method(
    fun: Callable[..., Any],
    x0: ArrayLike,
    *,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    **options: Any,
) -> "OptimizeResult":
    """For ``scipy.optimize.minimize(fun, x0, method=madsfw.scipy_method)``.

    ``options`` takes the keywords of `minimize`, and SciPy's ``maxfev``, ``maxiter`` and ``disp``.
    ``tol`` is the frame size at which the run has converged. As with SciPy's own methods, an
    unknown option gets a warning, and a start outside the bounds is moved onto them.
    """
    lazy.load("run.solve")
    from scipy.optimize import OptimizeWarning

    from madsfw.run.settings import check_keywords

    if any(derivative not in (None, False) for derivative in (jac, hess, hessp)):
        warnings.warn("madsfw does not use derivatives.", RuntimeWarning, stacklevel=3)
    for theirs, ours in _SCIPY_OPTIONS.items():
        if theirs in options:
            if ours in options:
                raise InputError(f"{theirs} and {ours} mean the same; give one of them.")
            value = options.pop(theirs)
            options[ours] = bool(value) if theirs == "disp" else _limit(value)
    for key in list(options):
        try:
            check_keywords([key])
        except InputError as error:
            del options[key]
            cause = str(error).partition("; choose from")[0]
            warnings.warn(f"{cause}; madsfw ignores it.", OptimizeWarning, 3)
    if np.iterable(bounds := options.get("bounds")):
        pairs: Any = list(bounds) if isinstance(bounds, Iterator) else bounds
        options["bounds"] = list(pairs) * np.size(x0) if len(pairs) == 1 else pairs
    return minimize(fun, _admitted(x0, options), **options)


def _limit(value: Any) -> Any:
    """SciPy writes no limit as infinity."""
    return None if isinstance(value, (float, np.floating)) and value == math.inf else value


def _admitted(x0: ArrayLike, options: Mapping[str, Any]) -> ArrayLike:
    """The closest allowed point, since the steps of ``basinhopping`` heed no bounds."""
    from madsfw.mads.space import Space
    from madsfw.run.settings import bounds_for

    start = as_floats("x0", x0)
    if start.ndim != 1 or not np.isfinite(start).all():
        return x0
    bounds = bounds_for(options.get("bounds"), start.size)
    space = Space(None, bounds, options.get("integrality"), options.get("granularity"))
    return space.expand(space.snap(start[space.free])) if space.dimension == start.size else x0
