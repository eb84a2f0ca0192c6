"""A design by case and output, with what governs its goal and each limit."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from madsfw.cases.calls import Calls, Worst
from madsfw.cases.verification import ALL_CORNERS
from madsfw.definition.scenarios import Scenario
from madsfw.definition.translation import Translation
from madsfw.evaluation.outputs.ledger import Ledger


class _Limit(NamedTuple):
    """One as the user has stated it. Of an array, the entry that comes closest stands for all."""

    output: str | None
    column: int
    #: How far the value is on the allowed side, in the output's own unit.
    margin: float


class Findings:
    """``names`` are the user's for the constraints, if the outputs have none."""

    def __init__(
        self,
        calls: Calls,
        worst: Worst,
        translation: Translation,
        ledger: Ledger | None,
        names: Sequence[str] | None,
    ) -> None:
        self._calls, self._worst, self._ledger = calls, worst, ledger
        self._values = translation.values(calls.history.values[worst.rows])
        self._goal = (ledger and next(iter(ledger.outputs.objective_names or ()), None)) or "f"
        self._limits = self._named_limits(names)

    def fields(self) -> dict[str, Any]:
        """Those that a result gains."""
        scenarios, worst = self._calls.scenarios, self._worst
        nominal = sorted((s.case, k) for k, s in enumerate(worst.scenarios) if not s.corner)
        at = {name: self._scenario(limit.column) for name, limit in self._limits.items()}
        goal = {self._goal: self._scenario(0)} if self._calls.factors is None else {}
        fields: dict[str, Any] = {
            "cases": {scenarios.names[case]: self._outputs(k) for case, k in nominal},
            "governing": {name: scenarios.names[s.case] for name, s in (goal | at).items()},
            "margins": {name: limit.margin for name, limit in self._limits.items()},
        }
        if scenarios.toleranced:
            run = dict.fromkeys(s.corner for s in worst.scenarios if s.corner)
            fields["corners"] = {
                "all": len(scenarios.toleranced) <= ALL_CORNERS and len(run) == self.corner_count,
                "run": list(map(self._as_built, run)),
                "worst": {name: self._as_built(s.corner) for name, s in at.items() if s.corner},
            }
        return fields

    @property
    def corner_count(self) -> int:
        return int(2 ** len(self._calls.scenarios.toleranced))

    def outputs(self, fun: float) -> dict[str, Any]:
        """The goal and each limited output where they govern; the others where the goal does."""
        outputs = self._outputs(self._worst.governing[0])
        excess = self._calls.excess(self._worst.values)
        for limit in sorted(self._limits.values(), key=lambda each: excess[each.column - 1]):
            if limit.output is not None:
                there = self._outputs(self._worst.governing[limit.column])
                outputs[limit.output] = there[limit.output]
        return outputs | ({self._goal: fun} if self._goal in outputs else {})

    def _scenario(self, column: int) -> Scenario:
        return self._worst.scenarios[self._worst.governing[column]]

    def _as_built(self, corner: tuple[int, ...]) -> dict[str, float]:
        scenarios = self._calls.scenarios
        row = scenarios.row(self._worst.design.row, Scenario(0, corner))
        exist = ~scenarios.variables.absent(row)
        return {scenarios.design.names[i]: row.item(i) for i in scenarios.toleranced if exist[i]}

    def _outputs(self, place: int) -> dict[str, Any]:
        if ledger := self._ledger:
            return ledger.outputs.by_name(ledger.outcomes[self._worst.rows[place]], ledger.like)
        told, values = self._calls.history.told, self._values[place]
        return {"f": values.item(0), "c": values[told.c], "ceq": values[told.ceq]}

    def _named_limits(self, given: Sequence[str] | None) -> dict[str, _Limit]:
        told, values, ledger = self._calls.history.told, self._worst.values, self._ledger
        room = -np.where(told.is_equality, np.abs(values), values) + 0.0
        stated = ledger.outputs.limits(ledger.like) if ledger else []
        # SciPy's inequalities come between the outputs' inequalities and their equalities.
        own = sum(each.term.kind != "EQPB" for each in stated)
        columns = [*range(1, 1 + own), *range(told.ceq.start, told.size)]
        limits: dict[str, _Limit] = {}
        for column, (output, term, _) in zip(columns, stated, strict=False):
            twice = len({each.term for each in stated if each.output == output}) > 1
            name = f"{output} {term}" if twice or output == self._goal else output
            margin = room.item(column) * (abs(term.limit) or 1.0)
            if name not in limits or margin < limits[name].margin:
                limits[name] = _Limit(output, column, margin)
        fits = given and not ledger and len(given) == told.constraints
        for column, name in enumerate(given if given and fits else told.constraint_names(), 1):
            if column not in columns[: len(stated)]:
                limits[name] = _Limit(None, column, room.item(column))
        return limits
