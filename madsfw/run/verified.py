"""With cases or tolerances, follows the answer for the observers. It rests on several calls."""

from collections.abc import Sequence

from madsfw.cases.calls import Worst
from madsfw.cases.solver import CaseSolver
from madsfw.definition.outcome import Outcome
from madsfw.evaluation.observer import Estimated, Observer
from madsfw.run.estimates import Revisions


class VerifiedAnswers(Revisions):
    def __init__(self, solver: CaseSolver, observers: Sequence[Observer]) -> None:
        super().__init__(observers)
        self._solver = solver

    def publish(self) -> None:
        if (answer := self._solver.mads.answer) is not None and answer is not self._published:
            self._published = answer
            self._send(self._estimate(answer, verified=True))

    def conclude(self, result: object) -> None:
        """Without an answer, the result shows a design that lacks some calls."""
        self.publish()
        if self._solver.mads.answer is None and (worst := self._solver.mads.candidate()):
            self._send(self._estimate(worst, verified=False))

    def _estimate(self, worst: Worst, verified: bool) -> Estimated:
        solver, told = self._solver, self._solver.mads.state.history.told
        values = solver.design.values(worst.values).tolist()
        outcome = Outcome(values[told.f], tuple(values[told.c]), tuple(values[told.ceq]))
        findings = solver.findings(worst)
        fields = findings.fields() | {"verified": verified}
        fields |= {"outputs": findings.outputs(outcome.f)} if solver.ledger else {}
        records = [self.records[row] for row in worst.rows]
        pairs = zip(worst.scenarios, records, strict=True)
        nominal = {solver.scenarios.names[s.case]: record for s, record in pairs if not s.corner}
        nfev, governing = solver.mads.stopping.evaluations, records[worst.governing[0]]
        return Estimated(governing, outcome, 0.0, worst.maxcv, nfev, fields, nominal)
