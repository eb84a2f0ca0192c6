"""The problem that MADS solves: the outputs of a few scenarios, side by side.

Each constraint has a column for each scenario, and the objective a piece, so that the worst of them
is no kink to the models. An output that is the same in two scenarios, as a mass is, counts once.
"""

from typing import NamedTuple

import numpy as np

from madsfw.base.arrays import Floats, Indices, Mask
from madsfw.cases.calls import Calls, Design, Worst
from madsfw.definition.outcome import Outcome
from madsfw.definition.scenarios import Scenario
from madsfw.mads.iteration import Mads
from madsfw.mads.steps import Origin
from madsfw.mads.stopping import Status

#: A neighbour gives a new slope if this share of its offset lies outside the others' span.
_NEW_DIRECTION = 0.3


class Asked(NamedTuple):
    """A design that is under way, with the key of its point in MADS."""

    design: Design
    key: bytes
    origin: Origin


class WorkingSet:
    """``mads`` is new, and gets every design that has been run in all these scenarios."""

    def __init__(self, calls: Calls, scenarios: list[Scenario], mads: Mads, iteration: int) -> None:
        self._calls, self.scenarios, self.mads = calls, scenarios, mads
        self._earlier_iterations = iteration
        #: The design of each row of its history.
        self.designs: list[Design] = []
        self.asked: list[Asked] = []
        #: The designs whose verification has ended.
        self.verified: set[Design] = set()
        #: By scenario and output, the first scenario with the same values; and where that is the
        #: scenario itself, and the output counts.
        self._twins: Indices | None = None
        self._columns: Mask
        complete = (each for each in calls.designs.values() if not calls.missing(each, scenarios))
        known = [calls.worst(design, scenarios) for design in complete]
        self._lay_out([each for each in known if not each.failed])
        for worst in known:
            self._add(worst, worst.design.full, worst.design.origin, None)

    @property
    def incumbent(self) -> Design | None:
        best = self.mads.state.history.best
        return None if best is None else self.designs[best]

    @property
    def has_ended(self) -> bool:
        return self.mads.stopping.status is not Status.RUNNING

    @property
    def iteration(self) -> int:
        """Of the whole run."""
        return self._earlier_iterations + self.mads.state.iteration

    def centres(self) -> list[Worst]:
        """The barrier's feasible and infeasible incumbents."""
        rows = self.mads.state.barrier.centres
        return [self._calls.worst(self.designs[row], self.scenarios) for row in rows]

    def ask(self, count: int) -> bool:
        """Have MADS propose up to so many designs; False if it has none."""
        points = self.mads.take(count)
        for x in points:
            origin = self.mads.state.pending[x.tobytes()][1]
            # The optima of a working set are not the problem's.
            details = {k: v for k, v in (origin.details or {}).items() if k != "optima"} or None
            origin = origin._replace(iteration=self.iteration, details=details)
            self.asked.append(Asked(self._calls.design(x, origin), x.tobytes(), origin))
        return bool(points)

    def complete(self) -> list[Asked]:
        """Take out the designs under way that have all their calls."""
        done = [each for each in self.asked if not self._calls.missing(each.design, self.scenarios)]
        self.asked = [each for each in self.asked if each not in done]
        return done

    def take(self, given: list[Design]) -> bool:
        """Tell those designs of earlier data that are complete. See ``tell``."""
        told = {*self.designs, *(each.design for each in self.asked)}
        new = (d for d in given if d not in told and not self._calls.missing(d, self.scenarios))
        return all(map(self.tell, new))

    def distance(self, design: Design) -> float:
        """From the incumbent, in initial radii."""
        space, x = self._calls.space, (self.incumbent or design).full
        offsets = space.offsets(design.full[space.free], x[space.free])
        return float(np.abs(offsets / self.mads.first_scales.step).max(initial=0))

    def neighbours(self, centre: Design) -> list[Design]:
        """Designs in independent directions from the centre, about an initial radius away."""
        space, history = self._calls.space, self.mads.state.history
        x = centre.full[space.free]
        rows = np.flatnonzero(history.ok & space.same_labels(history.X, x))
        offsets = space.offsets(history.X[rows], x) / self.mads.first_scales.step
        lengths, chosen = np.linalg.norm(offsets, axis=1), []
        apart = np.flatnonzero(lengths)
        for k in apart[np.argsort(np.abs(np.log(lengths[apart])), kind="stable")].tolist():
            if (left := np.linalg.norm(offsets[k])) > _NEW_DIRECTION * lengths[k]:
                direction = offsets[k] / left
                offsets -= np.outer(offsets @ direction, direction)
                chosen.append(self.designs[rows[k]])
        return chosen

    def tell(self, design: Design, key: bytes | None = None) -> bool:
        """``key`` is that of the point which was asked for. False if it needs other columns."""
        state, worst = self.mads.state, self._calls.worst(design, self.scenarios)
        if not worst.failed:
            if self._twins is None:
                self._lay_out([worst])
            assert self._twins is not None
            table = self._calls.history.values[worst.rows]
            differs = table != np.take_along_axis(table, self._twins, 0)
            if (differs & self._applies()).any():
                return False
        if key is None:
            self._add(worst, design.full, design.origin, None)
        else:
            x, origin = state.pending.pop(key)
            self._add(worst, state.space.expand(x), origin, x)
        return True

    def _add(self, worst: Worst, full: Floats, origin: Origin, asked: Floats | None) -> None:
        history = self.mads.state.history
        outcome, pieces = self._outcome(worst, counted=asked is not None)
        row = history.add(full, outcome, origin, asked, worst.design.row)
        if len(pieces) > 1:
            history.pieces[row] = pieces
        self.designs.append(worst.design)
        self.mads.record(row)

    def _applies(self) -> Mask:
        calls = self._calls
        applies = calls.counts(self.scenarios) & calls.history.shown
        applies[:, 0] &= calls.factors is None
        return applies

    def _lay_out(self, known: list[Worst]) -> None:
        if not known:
            return
        history, applies = self._calls.history, self._applies()
        tables = np.array([history.values[each.rows] for each in known])
        twins = self._twins = np.empty(applies.shape, dtype=np.intp)
        for output in range(history.told.size):
            first: dict[tuple[bytes, bool], int] = {}
            for k in range(len(applies)):
                key = tables[:, k, output].tobytes(), bool(applies[k, output])
                twins[k, output] = first.setdefault(key, k)
        self._columns = applies & (twins == np.arange(len(twins))[:, None])
        inequality = np.nonzero(self._columns[:, history.told.c])[1]
        hard = np.flatnonzero(np.isin(inequality, history.unrelaxable))
        self.mads.state.history.declared = hard.tolist()

    def _outcome(self, worst: Worst, counted: bool) -> tuple[Outcome, Floats]:
        history, factors = self._calls.history, self._calls.factors
        if worst.failed:
            error = history.errors.get(int(worst.rows[worst.governing[0]]), "it has no values")
            return Outcome(error=error, counted=counted), np.empty(0)
        table, told = history.values[worst.rows], history.told
        pieces, c, ceq = (table[:, k][self._columns[:, k]] for k in (told.F, told.c, told.ceq))
        residuals: tuple[float, ...] = ()
        if factors is not None and (joined := residuals_of(self._calls, worst)) is not None:
            residuals = tuple(joined.tolist())
        values = worst.f, tuple(c.tolist()), tuple(ceq.tolist())
        return Outcome(*values, counted=counted, residuals=residuals), pieces


def residuals_of(calls: Calls, worst: Worst) -> Floats | None:
    """Of a fit, case after case; ``None`` if a call came without them."""
    store, factors = calls.history.residuals, calls.factors
    if store is None or factors is None:
        return None
    rows = {s.case: row for s, row in zip(worst.scenarios, worst.rows, strict=True) if not s.corner}
    cases = np.flatnonzero(factors).tolist()
    if not all(rows.get(case) in store.by_row for case in cases):
        return None
    return np.concatenate([store.by_row[rows[case]] * np.sqrt(factors[case]) for case in cases])
