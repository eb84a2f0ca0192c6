"""Tests earlier data against the function as it is now, before the solver is given them.

One call repeats their best row. Data of a model that has changed would otherwise mislead the
search, and an old row might be returned as the answer.
"""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import OptimizeResult

from madsfw.base.arrays import Floats
from madsfw.definition.known.columns import KnownColumns
from madsfw.definition.outcome import Outcome
from madsfw.errors import InputError
from madsfw.evaluation.observer import Record
from madsfw.mads.front import dominates
from madsfw.mads.history import History
from madsfw.mads.steps import Step
from madsfw.mads.stopping import Status
from madsfw.solver import Solver
from madsfw.storage.journal_format import from_row

logger = logging.getLogger("madsfw")

#: A smaller budget cannot spare the call.
LEAST_BUDGET = 20
#: A table rounds its points and values, so they agree within these shares of a value, and of its
#: usual distance from the other rows'.
_OF_VALUE, _OF_SPREAD = 1e-4, 1e-2
#: One call may fail by chance.
_ATTEMPTS = 2

#: Makes a call at a row of the user's values.
Evaluate = Callable[[Floats], Record]


class DataCheck:
    """``calls`` are those that the run has made so far. None of them is made again."""

    def __init__(
        self,
        solver: Solver,
        calls: Sequence[Record],
        known: KnownColumns | None,
        evaluate: Evaluate,
    ) -> None:
        self._solver, self._known, self._evaluate = solver, known, evaluate
        self._calls = {record.x.tobytes(): record for record in calls}

    def passed(self, data: list[Record], affordable: bool) -> list[Record]:
        """The rows that may be used, with the known constraints' values."""
        rows, failure = list(data), ""
        # Under noise the values cannot be compared, and the solver repeats points by itself.
        comparable = self._solver.mads.stopping.posterior is None and (affordable or self._calls)
        for _ in range(_ATTEMPTS):
            best = self._judged(self._completed(rows)).best if comparable else None
            if best is None or not (affordable or rows[best].x.tobytes() in self._calls):
                return self._completed(rows, may_call=True)
            call = self._call(rows[best].x)
            if not (failure := self._failure(call) or ""):
                return self._compared(self._completed(rows), best, call)
            given = rows.pop(best)
        return self._set_aside(given, f"the call fails ({failure.splitlines()[0]})", len(data))

    def insist_on(self, taken: list[Record]) -> None:
        """Check the answer, if it is among rows that a run with a smaller budget took unchecked."""
        history = self._solver.mads.state.history
        if history.best is None or not history.is_earlier_data(history.best):
            return
        # A check that came first has been judged. One that came later is judged again.
        if history.origins[0].step != Step.CHECK and not self.passed(taken, affordable=True):
            raise InputError(
                "The journal holds earlier data that disagree with the problem, and the run has "
                "relied on them; begin again in a new folder."
            )

    def _compared(self, data: list[Record], best: int, call: Record) -> list[Record]:
        given, now = data[best].outcome, call.outcome
        if given.outputs != now.outputs:
            counts = f"{len(now.c)} inequalities and {len(now.ceq)} equalities"
            had = f"{len(given.c)} and {len(given.ceq)}"
            return self._set_aside(
                call, f"the call gives {counts}, and the data have {had}", len(data)
            )
        history = self._judged([*data, call])
        Z, h = history.Z, history.h
        gaps, spread = np.abs(Z[-1] - Z[best]), np.median(np.abs(Z[history.ok] - Z[best]), axis=0)
        if (gaps > _OF_VALUE * np.abs(Z[best]) + _OF_SPREAD * spread).any() or h[-1] > h[best] == 0:
            how = f"the call gives {_values(now)}, and the data have {_values(given)}"
            return self._set_aside(call, how, len(data))
        # The values differ at most by rounding. No row may win by that.
        wins = (h == 0) & dominates(history.F, history.F[-1])
        if wins.sum() > 1:
            logger.warning(
                "%d rows of initial_data are left out, since they claim better values than the "
                "best of them gave when it was run again, %s.",
                wins.sum(),
                _values(now),
            )
        return [record for record, better in zip(data, wins, strict=False) if not better]

    def _set_aside(self, record: Record, how: str, count: int) -> list[Record]:
        logger.warning(
            "initial_data disagrees with the problem as it is now, so its %d rows are set aside. "
            "At its best row, x = %s, %s. If two calls at one point may differ, set noisy=True.",
            count,
            from_row(record.x, self._solver.variables),
            how,
        )
        return []

    def _completed(self, data: list[Record], may_call: bool = False) -> list[Record]:
        """Data may come with the known constraints' values or without, which a call shows."""
        sound = [(record.x, record.outcome) for record in data if not self._failure(record)]
        if self._known is None or not sound:
            return data
        has_them = self._known.are_in(sound)
        if has_them is None and may_call and not self._sound_call():
            given = {record.x.tobytes() for record in data}
            starts = (x for x in self._solver.starts if x.tobytes() not in given)
            if self._solver.mads.stopping.status is Status.RUNNING:
                self._call(next(starts, sound[0][0]))
        if call := self._sound_call():
            has_them = call.outcome.outputs == sound[0][1].outputs
        if has_them is not False:
            return data
        complete = self._known.added_to
        return [
            r if self._failure(r) else replace(r, outcome=complete(r.x, r.outcome)) for r in data
        ]

    def _judged(self, records: list[Record]) -> History:
        translation, history = self._solver.translation, self._solver.mads.state.history.blank()
        for record in records:
            outcome = replace(translation.outcome(record.outcome), counted=False)
            history.add(translation.encode(record.x), outcome, record.origin, told=record.x)
        return history

    def _call(self, x: Floats) -> Record:
        if x.tobytes() not in self._calls:
            self._calls[x.tobytes()] = self._evaluate(x)
        return self._calls[x.tobytes()]

    def _sound_call(self) -> Record | None:
        return next((call for call in self._calls.values() if not self._failure(call)), None)

    def _failure(self, record: Record) -> str | None:
        return self._solver.translation.outcome(record.outcome).failure


def not_run(solver: Solver, result: OptimizeResult) -> str:
    """A sentence for the message, if the answer rests on earlier data that no call has checked."""
    history = solver.mads.state.history
    if history.best is None or not history.uncounted:
        return ""
    earlier = np.array([history.is_earlier_data(row) for row in range(len(history))])
    if "front" in result and len(result.front):
        checked = any(origin.step == Step.CHECK for origin in history.origins)
        count = 0 if checked else int(earlier[result.front.rows].sum())
        return f" {count} of the front's points are earlier data, and were not run." * bool(count)
    here = (history.full_X == solver.translation.row(result.x, solver.dimension)).all(axis=1)
    return " The answer is a row of the earlier data, and was not run." * bool(earlier[here].all())


def _values(outcome: Outcome) -> str:
    parts = {"f": outcome.objectives, "c": outcome.c, "ceq": outcome.ceq}
    listed = {name: ", ".join(f"{v:.7g}" for v in part[:8]) for name, part in parts.items() if part}
    return " and ".join(f"{name} = {text}" for name, text in listed.items())
