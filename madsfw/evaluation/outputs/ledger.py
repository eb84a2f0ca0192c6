"""Keeps the named outputs of each row of a history, and tells it which constraints are which."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import OptimizeResult

from madsfw.base.arrays import Floats, Mask
from madsfw.definition.outcome import Outcome
from madsfw.definition.outputs import Outputs
from madsfw.evaluation.outputs.kinds import Limit, OutputKinds
from madsfw.evaluation.outputs.measuring import Measured
from madsfw.mads.history import History


class Ledger:
    """``known`` are the limits that hold at every call, so that no model needs to learn them."""

    def __init__(self, outputs: OutputKinds, known: Collection[Limit]) -> None:
        self.outputs, self._known = outputs, known
        self.outcomes: list[Outcome] = []
        #: The outputs of the first call that worked, which show how long each array is.
        self.like: Measured | None = None

    def note(self, history: History, outcome: Outcome) -> None:
        """Before the history gets it. The first sound one shows where each limit's values are."""
        self.outcomes[len(history) :] = [replace(outcome, residuals=()) if outcome.raw else outcome]
        if outcome.failure or (self.like is not None and outcome.raw is None):
            return
        if self.like is None and not history.ok.any():
            limits = self.outputs.limits(self.outputs.by_name(outcome))
            inequalities = [each for each in limits if each.term.kind != "EQPB"]
            if history.declared == self.outputs.unrelaxable:
                history.declared = [j for j, e in enumerate(inequalities) if e.term.kind == "EB"]
            if self._known:
                known = [each._replace(entry=None) in self._known for each in limits]
                count = len(inequalities)
                history.hide = _AlsoKnown(history.hide, known[:count], known[count:])
        if self.like is None and outcome.raw is not None:
            self.like = self.outputs.by_name(outcome)

    def add_to(self, result: OptimizeResult, row: int | None) -> None:
        """``row`` is the answer's."""
        outputs = self.outputs
        rows = [
            outputs.by_name(outcome, self.like) for outcome in self.outcomes[: len(result.history)]
        ]
        best = dict.fromkeys(outputs.names, np.nan) if row is None else rows[row]
        if row is not None and "fun_error" in result:
            estimates = Outcome(result.fun, tuple(result.c), tuple(result.ceq))
            best = outputs.by_name(outputs.with_estimates(self.outcomes[row], estimates))
        columns = {name: [each[name] for each in rows] for name in outputs.names}
        result.outputs, result.history = best, replace(result.history, outputs=columns)


@dataclass
class _AlsoKnown:
    """The outputs' own constraints come before SciPy's, which ``others`` may hide."""

    others: Callable[[Floats, Outputs], Mask] | None
    c: list[bool]
    ceq: list[bool]

    def __call__(self, row: Floats, outputs: Outputs) -> Mask:
        known = self.others(row, outputs) if self.others else np.zeros(outputs.size, bool)
        for part, own in ((known[outputs.c], self.c), (known[outputs.ceq], self.ceq)):
            part[: len(own)] = own[: len(part)]
        return known
