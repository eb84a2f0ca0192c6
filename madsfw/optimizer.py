"""The ask/tell interface, through which every way of running madsfw goes."""

import copy
import logging
import math
from collections.abc import Callable, Sequence
from typing import Any, Self, overload

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from madsfw import registry
from madsfw.base.arrays import Floats
from madsfw.base.checks import as_floats, flag, per_variable, real_number, whole_number
from madsfw.base.versions import check_version
from madsfw.definition.outcome import Outcome, as_constraints, as_objective
from madsfw.errors import InputError, MadsfwError
from madsfw.evaluation.ordering import SurrogateOrder
from madsfw.mads.history import History
from madsfw.mads.iteration import Mads
from madsfw.mads.result import best_so_far, build_result
from madsfw.mads.space import Space
from madsfw.mads.start import Start, as_seed
from madsfw.mads.steps import Origin, Step
from madsfw.mads.stopping import Limits, Status
from madsfw.mads.strategy import Poll, State
from madsfw.poll.guard import guarded_poll
from madsfw.search.combined import ignored, make_search
from madsfw.search.common.options import SurrogateOptions
from madsfw.storage import checkpoint, old_pickles

logger = logging.getLogger("madsfw")

_ENDS = [status.value for status in Status if status is not Status.RUNNING]
_ENSEMBLES = "auto and ensemble_sp1 to ensemble_sp8 use it"
_REMEDIES = {
    "restarts": "list restart beside it, as in search=[quad,restart]",
    "formulation": "the ensemble_sp and kriging_sp searches use it",
}
_OWN_ATTRIBUTES = ("_mads", "_batch_size", "_recipe")
#: A told point this close to an asked one, relative to its size, is that point after rounding.
_SAME_POINT, _MOST_ROUNDED = 1e-6, 1e5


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
        at a feasible objective this low; or when every variable's frame or mesh is this small.
    max_calls
        Like ``max_evals``, but it also counts the points that were asked for and not charged.
    restarts
        Whether a search may begin anew after convergence; by default, if there is a budget and
        neither ``min_frame`` nor ``min_mesh``.
    initial_samples, initial_frame, h_max
        The size of a first Latin hypercube, the first frame, and the first limit on the violation.
    opportunistic
        Whether a poll ends at its first success.
    batch_size
        How many points will be asked for at a time.
    """

    def __init__(
        self,
        x0: ArrayLike | None = None,
        bounds: Any = None,
        *,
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
        target: float | None = None,
        min_frame: ArrayLike = 0,
        min_mesh: ArrayLike = 0,
        restarts: bool | None = None,
        initial_samples: int | None = None,
        initial_frame: ArrayLike = 0,
        h_max: float = math.inf,
        opportunistic: bool = True,
        batch_size: int = 1,
    ) -> None:
        settings = {key: value for key, value in locals().items() if key != "self"}
        settings["seed"] = as_seed(seed)
        space = Space(x0, bounds, integrality, granularity)

        if bounds is None and space.dimension == 1 < len(space.starts):
            logger.warning(
                "x0 has the shape %s, so it is %d starts of one variable; flatten it if it is one "
                "point.",
                (len(space.starts), 1),
                len(space.starts),
            )

        def sizes(name: str, value: ArrayLike) -> Floats:
            return per_variable(name, value, space.dimension)[space.free]

        def count(name: str, value: int | None, least: int = 1) -> int | None:
            return None if value is None else whole_number(name, value, least)

        limits = Limits(
            max_evals=count("max_evals", max_evals),
            max_calls=count("max_calls", max_calls),
            max_iterations=count("max_iterations", max_iterations, 0),
            max_stall=count("max_stall", max_stall),
            target=None if target is None else real_number("target", target),
            min_frame=sizes("min_frame", min_frame),
            min_mesh=sizes("min_mesh", min_mesh),
        )
        equality_tol = real_number("equality_tol", equality_tol, 0)
        constraint_tol = real_number("constraint_tol", constraint_tol, 0)
        if restarts is None:
            own_tolerance = limits.min_frame.any() or limits.min_mesh.any()
            restarts = limits.room(0, 0) < math.inf and not own_tolerance
        start = Start(
            space,
            History(space, unrelaxable, equality_tol, constraint_tol),
            seed=settings["seed"],
            samples=count("initial_samples", initial_samples, 0),
            frame=sizes("initial_frame", initial_frame),
            h_max=real_number("h_max", h_max, 0),
            restarts=flag("restarts", restarts),
        )
        options = SurrogateOptions(formulation, models, weighting, uncertainty)
        options.check_names()
        searcher = make_search(search, options)
        for key in ignored(searcher, options, bool(settings["restarts"])):
            logger.warning(
                "%s has no effect with this search; %s.", key, _REMEDIES.get(key, _ENSEMBLES)
            )
        poller = registry.create_as(Poll, "poll", searcher.poll if poll is None else poll)
        poller = guarded_poll(copy.deepcopy(poller))
        if surrogate is not None and not callable(surrogate):
            raise InputError(f"surrogate must be a function, not {surrogate!r}.")
        order = None if surrogate is None else SurrogateOrder(surrogate)
        self._batch_size = whole_number("batch_size", batch_size, 1)
        self._mads = Mads(
            start, limits, poller, searcher, order, flag("opportunistic", opportunistic)
        )
        del settings["surrogate"], settings["integrality"]
        settings = copy.deepcopy(settings | space.arguments()) | {"surrogate": surrogate}
        self._recipe = checkpoint.Recipe(settings)

    @property
    def done(self) -> bool:
        """Whether the run has stopped. Points that are still outstanding may be told after."""
        mads = self._mads
        if mads.status is Status.RUNNING and not mads.state.pending:
            self._recipe.note(checkpoint.DONE)
            mads.prepare(self._batch_size)
        return mads.status is not Status.RUNNING

    @overload
    def ask(self) -> Floats: ...
    @overload
    def ask(self, count: int) -> Floats: ...
    def ask(self, count: int | None = None) -> Floats:
        """The next point to evaluate or, with ``count``, up to that many as rows.

        Asking again before telling gives other points. There are fewer rows, or none, when the
        budget is all handed out or the solver must wait for results.
        """
        space = self._mads.state.space
        if count is not None:
            points = self._take(whole_number("count", count, 0))
            return space.expand(np.array(points).reshape(len(points), space.n))
        for x in self._take(1):
            return space.expand(x)
        if self._mads.status is Status.RUNNING:
            raise MadsfwError("There is no point to ask for until the outstanding ones are told.")
        raise MadsfwError(f"There is no point left to ask for. {self._mads.status.reason}")

    def tell(
        self,
        x: ArrayLike,
        f: float | None = math.nan,
        c: ArrayLike | None = None,
        ceq: ArrayLike | None = None,
        *,
        error: str | None = None,
        counted: bool = True,
    ) -> None:
        """Give the objective, the inequalities (feasible if ≤ 0) and the equalities at ``x``.

        An objective of NaN or ``None``, or an ``error``, marks a failed evaluation. ``x`` need not
        have been asked for; ``counted=False`` leaves it out of the budget. If this raises
        ``InputError``, nothing was recorded.
        """
        full = self._point(x)
        objective = math.nan if f is None else as_objective(f)
        outcome = Outcome(objective, as_constraints(c), as_constraints(ceq), error, counted)
        self._tell(full, outcome)

    def stop(self, status: str = "interrupted") -> None:
        """End the run with one of the result's statuses, unless it has ended already."""
        if status not in _ENDS:
            raise registry.unknown("status", status, _ENDS)
        self._mads.stop(Status(status))

    def result(self) -> OptimizeResult:
        """The best point so far, as ``minimize`` returns it."""
        return build_result(self._mads)

    @property
    def best(self) -> OptimizeResult | None:
        """The result's ``x``, ``fun``, ``maxcv``, ``nfev`` and ``nit``, at little cost.

        ``None`` until an evaluation has succeeded.
        """
        return best_so_far(self._mads)

    @property
    def status(self) -> str:
        """``"running"``, or why the run has stopped."""
        return self._mads.status.value

    @property
    def nfev(self) -> int:
        """The evaluations that were told and charged to the budget."""
        return self._mads.evaluations

    @property
    def max_evals(self) -> int | None:
        """The budget."""
        return self._mads.limits.max_evals

    @property
    def state(self) -> State:
        """The run as a search sees it, to read and not to change."""
        return self._mads.state

    def __getstate__(self) -> checkpoint.Checkpoint:
        added = {key: value for key, value in vars(self).items() if key not in _OWN_ATTRIBUTES}
        return checkpoint.checkpoint(self._recipe, self._mads, added)

    def __setstate__(self, saved: checkpoint.Checkpoint) -> None:
        if not check_version(saved, checkpoint.VERSION, "Optimizer"):
            saved = old_pickles.as_checkpoint(saved)
        checkpoint.import_plugins(saved)
        if not self._restore(saved):
            self._restore(checkpoint.as_data(saved))
        self._mads.stop(Status(saved["status"]))
        vars(self).update(saved["attributes"])

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # Within one process the solver can be copied as it is, which is faster than a pickle.
        twin = object.__new__(type(self))
        vars(twin).update(copy.deepcopy(vars(self), memo))
        return twin

    def _restore(self, saved: checkpoint.Checkpoint) -> bool:
        """Begin anew and make the saved calls again; False if they now lead to other points."""
        Optimizer.__init__(self, **saved["settings"])
        told = checkpoint.evaluations(saved)
        self._recipe.adopted = saved["adopted"]
        checkpoint.adopt(self._mads, told, **saved["adopted"])
        for call in saved["calls"]:
            if call == checkpoint.TELL:
                x, outcome, origin = next(told)
                if (self._pending_key(x) is None) != (origin.step == Step.GIVEN):
                    return False
                self._tell(x, outcome, origin)
            elif call == checkpoint.DONE:
                _ = self.done
            else:
                self._take(call)
        return [self._pending_key(x) for x, _ in saved["outstanding"]] == list(self.state.pending)

    def _take(self, count: int) -> list[Floats]:
        if count and self._mads.status is Status.RUNNING:
            self._recipe.note(count)
        return self._mads.take(count)

    def _tell(self, full: Floats, outcome: Outcome, recorded: Origin | None = None) -> None:
        state, key = self.state, self._pending_key(full)
        asked, origin = (None, state.origin(full)) if key is None else state.pending[key]
        row = state.history.add(full, outcome, recorded or origin, asked)
        if key is not None:
            del state.pending[key]
        self._recipe.note(checkpoint.TELL)
        self._mads.record(row)

    def _point(self, x: ArrayLike) -> Floats:
        dimension = self._mads.state.space.dimension
        full = x if isinstance(x, np.ndarray) and x.dtype == float else as_floats("x", x)
        if full.shape != (dimension,):
            raise InputError(
                f"x must be one point of {dimension} values, not of shape {full.shape}."
            )
        return full

    def _pending_key(self, full: Floats) -> bytes | None:
        state = self._mads.state
        x = full if state.space.n == len(full) else full[state.space.free]
        if (key := x.tobytes()) in state.pending:
            return key
        if not np.isfinite(full).all():
            raise InputError("x holds NaN or infinity; every coordinate must be a finite number.")
        # An evaluated point is told again, unless this caller is known to round what is asked.
        if state.history.find(x) is not None and not state.history.rounded:
            return None
        # No rounding is as large as a first step, whatever the offset.
        size = np.minimum(np.abs(x) + state.mesh.scale, _MOST_ROUNDED * state.mesh.scale)
        gaps = {
            key: np.max(np.abs(asked - x) / size, initial=0.0)
            for key, (asked, _) in state.pending.items()
        }
        closest = min(gaps, key=gaps.__getitem__, default=None)
        return closest if closest is not None and gaps[closest] <= _SAME_POINT else None
