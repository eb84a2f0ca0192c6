"""MADS as seen through the translation: rows of the user's values go out, and outcomes come in."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from madsfw.base.arrays import Floats
from madsfw.definition.outcome import Outcome
from madsfw.definition.scenarios import Scenarios
from madsfw.definition.translation import Translation
from madsfw.errors import InputError
from madsfw.evaluation.outputs.calculator import Calculator
from madsfw.evaluation.outputs.ledger import Ledger
from madsfw.mads.algorithm import Algorithm
from madsfw.mads.result import best_so_far, build_result
from madsfw.mads.space import Space
from madsfw.mads.steps import Origin, Step
from madsfw.mads.stopping import Status
from madsfw.mads.strategy import State
from madsfw.search.noise.signs import looks_noisy
from madsfw.search.quadratic.standard_errors import standard_errors
from madsfw.storage import checkpoint

logger = logging.getLogger("madsfw")

#: In initial radii: a point that the caller made this close to an asked one answers that.
_AS_MADE = 0.1
#: So many told points that answer nothing, with as many outstanding, are probably meant to.
_STRAYS = 3
#: A told point this close to an asked one, relative to its size, is that point after rounding.
_SAME_POINT, _MOST_ROUNDED = 1e-6, 1e5
_NAMED = 8
_TOLD_TWICE = (
    "The point %s was told twice, with other values or as failed, and the better word stands. If "
    "that is false, begin anew with the true data; if calls are noisy, set noisy=True."
)


class Solver:
    """What stands behind an ``Optimizer``. It notes each call, so that a pickle can repeat them."""

    def __init__(
        self,
        mads: Algorithm,
        translation: Translation,
        batch_size: int,
        settings: dict[str, Any],
        calculator: Calculator | None = None,
        ledger: Ledger | None = None,
    ) -> None:
        self.calculator, self.ledger = calculator, ledger
        self.mads, self.translation, self.variables = mads, translation, translation.variables
        #: With cases, a row is a call. These then say what it is made of, and translate a design.
        self.scenarios: Scenarios | None = None
        self.design = translation
        self.recipe = checkpoint.Recipe(settings)
        self._batch_size = batch_size
        #: The keys of the outstanding points by their rows, since decoding rounds.
        self._keys: dict[bytes, bytes] = {}
        self._strays, self._warned = 0, False
        #: The rows of points that were told twice, with other values.
        self._disputed: set[int] = set()

    @property
    def dimension(self) -> int:
        return self.mads.state.space.dimension

    @property
    def search_state(self) -> State:
        return self.mads.state

    @property
    def design_space(self) -> Space:
        return self.mads.state.space

    @property
    def starts(self) -> Floats:
        return self._rows(self.mads.state.space.starts)

    @property
    def done(self) -> bool:
        mads = self.mads
        if mads.stopping.status is Status.RUNNING and not mads.state.pending:
            self.recipe.note(checkpoint.DONE)
            mads.prepare(self._batch_size)
        return mads.stopping.status is not Status.RUNNING

    @property
    def estimate(self) -> tuple[int, float, float] | None:
        """Under noise: the answer's row in the history, its value, and the standard error."""
        estimate = (
            None if self.mads.stopping.posterior is None else self.mads.stopping.posterior.estimate
        )
        if estimate is None:
            return None
        return (
            estimate.row,
            self.translation.sign * estimate.values.item(0),
            estimate.errors.item(0),
        )

    def result(self) -> tuple[OptimizeResult, str]:
        """The result, and any caveat that its message ends with."""
        result, caveat, best = build_result(self.mads, self.translation, standard_errors)
        if self.ledger:
            self.ledger.add_to(result, best)
        self._with_error_notes(result)
        if self.mads.state.history.best in self._disputed:
            result.message += " The answer's point was also told with other values, or as failed."
        return result, caveat

    def best(self) -> OptimizeResult | None:
        return best_so_far(self.mads, self.translation)

    def _with_error_notes(self, result: OptimizeResult) -> OptimizeResult:
        without = defaultdict(list)
        for name, reason in result.pop("x_error_notes").items() if "x_error" in result else ():
            without[reason].append(name)
        for reason, names in without.items():
            listed = ", ".join(names[:_NAMED]) + " and others" * (len(names) > _NAMED)
            result.message += f" There is no standard error for {listed}: {reason}."
        return result

    def plan_for(self, settings: Mapping[str, Any] | None) -> None:
        """Take the course for the budget of these settings, or for its own. Only cases heed it."""

    def looks_noisy(self) -> bool:
        """Whether the run needed ``noisy=True``."""
        return self.mads.stopping.posterior is None and looks_noisy(self.mads.state)

    def ask(self, count: int) -> Floats:
        """Up to ``count`` rows."""
        if count and self.mads.stopping.status is Status.RUNNING:
            self.recipe.note(count)
        points = self.mads.take(count)
        rows = self._rows(points)
        if self.variables is not None:
            self._keys |= {row.tobytes(): x.tobytes() for row, x in zip(rows, points, strict=True)}
        return rows

    def tell(
        self, row: Floats, outcome: Outcome, recorded: Origin | None = None, by_hand: bool = False
    ) -> None:
        """If this raises ``InputError``, nothing was recorded.

        A point that is told ``by_hand`` may differ a little from the one that it answers.
        """
        state = self.mads.state
        full, key = self._locate(row, by_hand)
        asked, origin = (None, state.origin(full)) if key is None else state.pending[key]
        earlier = state.history.find(full[state.space.free]) if key is None else None
        index = self._add(full, outcome, recorded or origin, asked, row)
        if earlier is not None and self.mads.stopping.posterior is None:
            self._note_second_word(earlier, index)
        if key is not None:
            del state.pending[key]
            self._keys.pop(row.tobytes(), None)
        if by_hand and recorded is None:
            self._note_mismatch(full, asked)
        self.recipe.note(checkpoint.TELL)
        self.mads.record(index)

    def origin(self, row: Floats) -> Origin:
        """Where an outstanding point came from. Any other is a given one."""
        state = self.mads.state
        trial = state.pending.get(self._keys.get(row.tobytes(), b""))
        return state.origin(self.translation.encode(row)) if trial is None else trial[1]

    def saved(self, attributes: dict[str, Any]) -> checkpoint.Checkpoint:
        outstanding = self._rows([x for x, _ in self.mads.state.pending.values()])
        saved = checkpoint.checkpoint(
            self.recipe, self.mads, self.translation, outstanding, attributes
        )
        return saved | (
            {"lines": [each.raw for each in self.ledger.outcomes]} if self.ledger else {}
        )

    def repeat(self, saved: checkpoint.Checkpoint) -> bool:
        """Make the saved calls again; False if they now lead to other points."""
        told = checkpoint.evaluations(saved)
        self.recipe.adopted = saved["adopted"]
        self._adopt(told, **saved["adopted"])
        for call in saved["calls"]:
            if call == checkpoint.TELL:
                row, outcome, origin = next(told)
                asked = origin.step != Step.GIVEN
                if (self._locate(row, asked)[1] is not None) != asked:
                    return False
                self.tell(row, outcome, origin, asked)
            elif call == checkpoint.DONE:
                _ = self.done
            else:
                self.ask(call)
        keys = [self._locate(row)[1] for row, _ in saved["outstanding"]]
        return keys == list(self.mads.state.pending)

    def _adopt(
        self,
        told: Iterator[tuple[Floats, Outcome, Origin]],
        count: int = 0,
        outstanding: Sequence[tuple[Floats, tuple[Any, ...]]] = (),
        iteration: int = 0,
        converged: bool = False,
    ) -> None:
        """Take the first ``count`` evaluations as they are, and the points that were asked for."""
        mads, state, translation = self.mads, self.mads.state, self.translation
        state.iteration = iteration
        for row, outcome, origin in islice(told, count):
            full = translation.encode(row)
            asked = None if origin.step == Step.GIVEN else full[state.space.free]
            mads.record(self._add(full, outcome, origin, asked, row))
        if converged:
            mads.stopping.converged_at = state.history.best
        for row, fields in outstanding:
            x = translation.encode(row)[state.space.free]
            state.pending[x.tobytes()] = x, Origin(*fields)

    def _add(
        self, full: Floats, outcome: Outcome, origin: Origin, asked: Floats | None, row: Floats
    ) -> int:
        history = self.mads.state.history
        if self.ledger:
            self.ledger.note(history, outcome)
        return history.add(full, self.translation.outcome(outcome), origin, asked, row)

    def _rows(self, points: Sequence[Floats] | Floats) -> Floats:
        space = self.mads.state.space
        full = space.expand(np.array(points).reshape(len(points), space.n))
        if self.variables is None:
            return full
        return np.reshape(
            [self.variables.at_rest(self.translation.decode(x)) for x in full], full.shape
        )

    def _locate(self, row: Floats, by_hand: bool = False) -> tuple[Floats, bytes | None]:
        """The solver's floats for a row, and the key of the outstanding point that it answers."""
        state = self.mads.state
        if self._keys and (key := self._keys.get(row.tobytes())) in state.pending:
            return state.space.expand(state.pending[key][0]), key
        full = self.translation.encode(row)
        return full, self._pending_key(full) or (self._as_made(full) if by_hand else None)

    def _as_made(self, full: Floats) -> bytes | None:
        """The outstanding point of which this one may be a rounded or a weighed-out copy."""
        state, space = self.mads.state, self.mads.state.space
        x = full[space.free]
        if not space.admits(full) or (
            state.history.find(x) is not None and not state.history.rounded
        ):
            return None
        gaps = {
            key: np.max(np.abs(space.offsets(asked, x)) / state.mesh.scale, initial=0.0)
            for key, (asked, _) in state.pending.items()
        }
        return min(
            (key for key in gaps if gaps[key] <= _AS_MADE), key=gaps.__getitem__, default=None
        )

    def _note_second_word(self, first: int, second: int) -> None:
        history = self.mads.state.history
        same_point = np.array_equal(history.full_X[first], history.full_X[second])
        agree = np.allclose(history.values[first], history.values[second], _SAME_POINT, 0)
        checked = Step.CHECK in (history.origins[first].step, history.origins[second].step)
        if same_point and history.ok[first] and not (agree or checked):
            if not self._disputed:
                point = self.translation.point(history.full_X[first])
                logger.warning(_TOLD_TWICE, point if isinstance(point, dict) else point.tolist())
            self._disputed |= {first, second}

    def _note_mismatch(self, full: Floats, asked: Floats | None) -> None:
        state = self.mads.state
        self._strays += asked is None and bool(state.pending)
        off = asked is not None and not np.allclose(
            full[state.space.free], asked, _SAME_POINT, _SAME_POINT * state.mesh.scale
        )
        if not self._warned and (off or min(self._strays, len(state.pending)) >= _STRAYS):
            self._warned = True
            logger.warning(
                "A told point differs from the one that was asked for, %s. If points can be made "
                "only to some accuracy, give each variable a step or a granularity, and tell each "
                "point as it was asked for.",
                "and is taken for its answer" if off else "which stays outstanding and uses budget",
            )

    def _pending_key(self, full: Floats) -> bytes | None:
        state = self.mads.state
        x = full if state.space.n == len(full) else full[state.space.free]
        if (key := x.tobytes()) in state.pending:
            return key
        if not np.isfinite(full).all():
            raise InputError("x holds NaN or infinity; every coordinate must be a finite number.")
        # An evaluated point is told again, unless this caller is known to round what is asked.
        if state.history.find(x) is not None and not state.history.rounded:
            return None
        # No rounding is as large as an initial radius, whatever the offset.
        size = np.minimum(np.abs(x) + state.mesh.scale, _MOST_ROUNDED * state.mesh.scale)
        gaps = {
            key: np.max(np.abs(asked - x) / size, initial=0.0)
            for key, (asked, _) in state.pending.items()
        }
        closest = min(gaps, key=gaps.__getitem__, default=None)
        return closest if closest is not None and gaps[closest] <= _SAME_POINT else None
