"""The ask/tell interface, through which every way of running madsfw goes."""

import copy
import logging
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from madsfw import registry
from madsfw.assembly import build_solver
from madsfw.base.arrays import Sizes
from madsfw.base.checks import whole_number
from madsfw.base.versions import check_version
from madsfw.definition.outcome import (
    Outcome,
    as_constraints,
    as_objective,
    as_objectives,
    as_residuals,
    sum_of_squares,
)
from madsfw.errors import MadsfwError
from madsfw.mads.algorithm import Algorithm
from madsfw.mads.stopping import Status
from madsfw.mads.strategy import State
from madsfw.solver import Solver
from madsfw.storage import checkpoint, old_pickles

logger = logging.getLogger("madsfw")

_ENDS = [status.value for status in Status if status is not Status.RUNNING]


class Optimizer:
    """MADS with the loop left to the caller. It can be pickled in mid-run.

    ::

        optimizer = Optimizer(x0, bounds=bounds, max_evals=200)
        while not optimizer.done:
            x = optimizer.ask()
            optimizer.tell(x, *simulate(x))
        result = optimizer.result()

    Parameters
    ----------
    x0
        A point, several points, or ``None`` for a Latin hypercube.
    bounds
        A (lower, upper) pair a variable, with ``None`` for no bound, or SciPy's ``Bounds``. Equal
        bounds fix a variable.
    variables
        In place of the bounds: by name, a `Real`, an `Integer`, a `Choice` or a pair of bounds.
        Every point, ``x0`` included, is then a dictionary.
    maximize
        Whether a higher objective is better, or a flag for each. All keeps the caller's sign.
    objectives
        How many there are, up to 4. With several, ``f`` holds them all, and the result has their
        ``front``, of which ``x`` and ``fun`` are a balanced member.
    residuals
        Whether residuals are told in place of the objective, which is then their sum of squares.
        The result has them as ``residuals``, and the parameters' standard errors as ``x_error``.
    constraints
        SciPy's constraints with ``keep_feasible=True``, which hold at every point asked for.
    outputs
        By name, what an evaluation gives: a mapping with a ``goal``, with the limits ``at_most``,
        ``at_least`` or ``equal_to``, or with the data that it ``matches``; and perhaps with a
        ``formula`` that computes it. A dictionary of them is then told in place of ``f``.
    formulas, data
        By name, formulas of the variables; and lists, or a ``file`` and a ``column`` of each.
    known
        Comparisons of formulas, such as ``"root >= tip"``, which hold at every point asked for.
    cases
        By name, the parameters of each case in which a design has to hold; or a table with a row
        for each. A point that is asked for is then one design in one case, and has both. It is told
        back as it is. Only a design that has been run in every case is an answer.
    case_weights
        By case, or the name of a column of that table. The objective is then the weighted mean of
        the cases, and not their worst.
    noisy
        Whether two evaluations of one point may differ. Points may then be asked for again, and the
        result has estimates.
    integrality, granularity
        Which variables are integers, and of what each is a multiple (0 for a real one).
    unrelaxable
        Indices of the inequalities that no incumbent may violate, or ``True`` for all.
    equality_tol, constraint_tol
        An equality holds when its absolute value is at most the first, and an inequality when its
        value is at most the second.
    search, poll, formulation, models, weighting, uncertainty
        Components, each a name, a mapping of options with a ``name``, or an object. The last four
        go to the searches that use them; ``None`` leaves the choice to the search.
    surrogate
        A cheap function with the blackbox's outputs, which orders the trial points.
    seed
        The source of all randomness: a number, or a NumPy generator from which one is drawn.
    max_evals, max_iterations, max_stall, target, min_frame, min_mesh
        Stop at this many evaluations, iterations, or evaluations in a row without a better point;
        at a feasible objective this good; or when every variable's frame or mesh is this small.
        Sizes may be given by name, and that of a logarithmic variable is a share of its value.
    max_calls
        Like ``max_evals``, but it also counts the points that were asked for and not charged.
    restarts
        Whether a search may begin anew after convergence; by default, if there is a budget and
        neither ``min_frame`` nor ``min_mesh``. Only ``False`` also denies other labels a descent.
    initial_samples, initial_frame, h_max
        The size of a first Latin hypercube, the first frame, and the first limit on the violation.
    opportunistic
        Whether a poll ends at its first success.
    batch_size
        How many points will be asked for at a time.
    """

    def __init__(
        self,
        x0: Any = None,
        bounds: Any = None,
        *,
        variables: Mapping[str, Any] | None = None,
        maximize: bool | Sequence[bool] = False,
        objectives: int | Sequence[str] | None = None,
        residuals: bool = False,
        constraints: Any = None,
        outputs: Any = None,
        formulas: Mapping[str, Any] | None = None,
        data: Mapping[str, Any] | None = None,
        known: str | Sequence[str] | None = None,
        cases: Any = None,
        case_weights: Any = None,
        noisy: bool = False,
        integrality: ArrayLike | None = None,
        granularity: ArrayLike | None = None,
        unrelaxable: Sequence[int] | bool = False,
        equality_tol: float = 1e-6,
        constraint_tol: float = 0.0,
        search: Any = "auto",
        poll: Any = None,
        formulation: Any = None,
        models: Any = None,
        weighting: Any = None,
        uncertainty: Any = None,
        surrogate: Callable[..., Any] | None = None,
        seed: int | np.random.Generator | None = 0,
        max_evals: int | None = None,
        max_calls: int | None = None,
        max_iterations: int | None = None,
        max_stall: int | None = None,
        target: ArrayLike | None = None,
        min_frame: Sizes = 0,
        min_mesh: Sizes = 0,
        restarts: bool | None = None,
        initial_samples: int | None = None,
        initial_frame: Sizes = 0,
        h_max: float = math.inf,
        opportunistic: bool = True,
        batch_size: int = 1,
    ) -> None:
        settings = {key: value for key, value in locals().items() if key != "self"}
        self._solver = build_solver(settings)

    @property
    def done(self) -> bool:
        """Whether the run has stopped. Points that are still outstanding may be told after."""
        return self._solver.done

    def ask(self, count: int | None = None) -> Any:
        """The next point to evaluate or, with ``count``, up to that many as rows or in a list.

        Asking again before telling gives other points. There are fewer rows, or none, when the
        budget is all handed out or the solver must wait for results.
        """
        solver = self._solver
        if count is not None:
            return solver.translation.points(solver.ask(whole_number("count", count, 0)))
        if len(rows := solver.ask(1)):
            return solver.translation.point(rows[0])
        if self._mads.stopping.status is Status.RUNNING:
            raise MadsfwError("There is no point to ask for until the outstanding ones are told.")
        raise MadsfwError(f"There is no point left to ask for. {self._mads.stopping.status.reason}")

    def tell(
        self,
        x: Any,
        f: ArrayLike | Mapping[str, Any] | None = math.nan,
        c: ArrayLike | None = None,
        ceq: ArrayLike | None = None,
        *,
        error: str | None = None,
        counted: bool = True,
    ) -> None:
        """Give the objective, the inequalities (feasible if ≤ 0) and the equalities at ``x``.

        An objective of NaN or ``None``, or an ``error``, marks a failed evaluation. ``x`` need not
        have been asked for; ``counted=False`` leaves it out of the budget. A point within a tenth
        of the first frame of an outstanding one answers that one. If this raises
        ``InputError``, nothing was recorded. ``f`` holds all the objectives, the residuals, or the
        ``outputs``.
        """
        solver = self._solver
        row = solver.translation.row(x, solver.dimension)
        if solver.calculator and solver.calculator.outputs and f is not None and c is ceq is None:
            outcome = solver.calculator.of_returned(row, 0, f)
            told = replace(
                outcome, error=error or outcome.error, counted=counted and outcome.counted
            )
            solver.tell(row, told, by_hand=counted)
            return
        translation, c, ceq = solver.translation, as_constraints(c), as_constraints(ceq)
        F, r = (math.nan,) * translation.objectives, tuple[float, ...]()
        if f is not None and translation.objectives > 1:
            F = as_objectives(f, translation.objectives)
        elif f is not None:
            r = as_residuals(f) if translation.residuals else ()
            F = (sum_of_squares(r) if r else as_objective(f),)
        solver.tell(
            row, Outcome(F[0], c, ceq, error, counted, residuals=r, further=F[1:]), by_hand=counted
        )

    def stop(self, status: str = "interrupted") -> None:
        """End the run with one of the result's statuses, unless it has ended already."""
        if status not in _ENDS:
            raise registry.unknown("status", status, _ENDS)
        self._mads.stopping.stop(Status(status))

    def result(self) -> OptimizeResult:
        """The best point so far, as ``minimize`` returns it."""
        return self._solver.result()[0]

    @property
    def best(self) -> OptimizeResult | None:
        """The result's ``x``, ``fun``, ``maxcv``, ``nfev`` and ``nit``, at little cost.

        ``None`` until an evaluation has succeeded or, with cases, a design has in all of them.
        """
        return self._solver.best()

    @property
    def status(self) -> str:
        """``"running"``, or why the run has stopped."""
        return self._mads.stopping.status.value

    @property
    def nfev(self) -> int:
        """The evaluations that were told and charged to the budget."""
        return self._mads.stopping.evaluations

    @property
    def max_evals(self) -> int | None:
        """The budget."""
        return self._mads.stopping.limits.max_evals

    @property
    def state(self) -> State:
        """The run as a search sees it, to read and not to change."""
        return self._solver.search_state

    def __getstate__(self) -> checkpoint.Checkpoint:
        added = {key: value for key, value in vars(self).items() if key != "_solver"}
        return self._solver.saved(added)

    def __setstate__(self, saved: checkpoint.Checkpoint) -> None:
        if not (versioned := check_version(saved, checkpoint.VERSION, "Optimizer")):
            saved = old_pickles.as_checkpoint(saved)
        checkpoint.import_plugins(saved)
        if not (same_course := self._restore(saved)):
            self._restore(checkpoint.as_data(saved))
        if (
            saved["status"] == Status.RUNNING
            and len(saved["x"])
            and not (same_course and versioned)
        ):
            logger.warning(
                "The solver no longer asks for the pickle's points, so its version or machine "
                "differ; it goes on with the %d evaluations as data.",
                len(saved["x"]),
            )
        self._mads.stopping.stop(Status(saved["status"]))
        vars(self).update(saved["attributes"])

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # Within one process the solver can be copied as it is, which is faster than a pickle.
        twin = object.__new__(type(self))
        vars(twin).update(copy.deepcopy(vars(self), memo))
        return twin

    def _restore(self, saved: checkpoint.Checkpoint) -> bool:
        """Begin anew and make the saved calls again; False if they now lead to other points."""
        Optimizer.__init__(self, **checkpoint.settings(saved))
        return self._solver.repeat(saved)

    @property
    def _mads(self) -> Algorithm:
        return self._solver.mads


def solver_of(optimizer: Optimizer) -> Solver:
    """The same run in rows of floats, for the loop behind ``minimize``."""
    return optimizer._solver
