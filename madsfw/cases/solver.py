"""A solver whose rows are calls, and whose answer is a design."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from madsfw.base.arrays import Floats
from madsfw.cases.approximation import OuterApproximation
from madsfw.cases.calls import Worst
from madsfw.cases.findings import Findings
from madsfw.cases.working_set import residuals_of
from madsfw.definition.outcome import Outcome
from madsfw.definition.scenarios import Scenario, Scenarios
from madsfw.errors import InputError
from madsfw.mads.result import Result, build_result, fit_fields
from madsfw.mads.space import Space
from madsfw.mads.steps import Origin
from madsfw.mads.strategy import State
from madsfw.search.quadratic.standard_errors import standard_errors
from madsfw.solver import Solver


class CaseSolver(Solver):
    mads: OuterApproximation
    scenarios: Scenarios

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        calls = self.mads.calls
        self.scenarios, self.design = calls.scenarios, calls.design_translation
        #: The user's names for the constraints, if a run knows them.
        self.constraint_names: Sequence[str] | None = None
        #: By case, how many residuals a call gives.
        self._residuals: dict[int | None, int] = {}

    @property
    def search_state(self) -> State:
        return self.mads.working.mads.state

    @property
    def design_space(self) -> Space:
        return self.mads.calls.space

    def plan_for(self, settings: Mapping[str, Any] | None) -> None:
        budget = self.mads.stopping.limits
        if settings:
            evaluations, calls = settings.get("max_evals"), settings.get("max_calls")
            budget = replace(budget, max_evals=evaluations, max_calls=calls)
        self.mads.budget = budget

    def looks_noisy(self) -> bool:
        return False

    def best(self) -> OptimizeResult | None:
        if (answer := self.mads.answer) is None:
            return None
        counts = {"nfev": self.mads.stopping.evaluations, "nit": self.mads.state.iteration}
        x, fun = self.design.point(answer.design.row), self.design.sign * answer.f
        return Result(x=x, fun=fun, maxcv=answer.maxcv, **counts)

    def findings(self, worst: Worst) -> Findings:
        parts = self.translation, self.ledger, self.constraint_names
        return Findings(self.mads.calls, worst, *parts)

    def result(self) -> tuple[OptimizeResult, str]:
        mads, scenarios, told = self.mads, self.scenarios, self.mads.state.history.told
        result, _, _ = build_result(mads, self.translation, None)
        if self.ledger:
            self.ledger.add_to(result, None)
        places = map(scenarios.case_of, mads.state.history.full_X)
        names = tuple(None if case is None else scenarios.names[case] for case in places)
        result.history = replace(result.history, case=names if scenarios.has_cases else None)
        worst = mads.answer or mads.candidate()
        values = self.design.values(np.full(told.size, np.nan) if worst is None else worst.values)
        row = (
            self.translation.row(result.x, self.dimension)[: self.design_space.dimension]
            if (len(result.history) or len(self.starts))
            else np.full(self.design_space.dimension, np.nan)
        )
        result.update(
            x=self.design.point(row if worst is None else worst.design.row),
            fun=values.item(0),
            c=values[told.c],
            ceq=values[told.ceq],
            maxcv=np.nan if worst is None else worst.maxcv,
            success=bool(mads.answer and mads.answer.feasible and mads.stopping.status.finished),
            verified=mads.answer is not None,
            message=" ".join(filter(None, self._sentences(result.message, worst))),
            **({"cases": {}, "governing": {}, "margins": {}} if worst is None else {}),
        )
        if worst is not None:
            findings = self.findings(worst)
            result.update(findings.fields())
            if self.ledger:
                result.outputs = findings.outputs(result.fun)
        if self.design.residuals:
            result.update(self._fit(worst))
        return self._with_error_notes(result), ""

    def _fit(self, worst: Worst | None) -> dict[str, Any]:
        state = self.search_state
        row = None if worst is None else state.history.find(worst.design.full[state.space.free])
        fields = fit_fields(state, self.design, row, standard_errors)
        joined = worst and residuals_of(self.mads.calls, worst)
        return fields | ({} if joined is None else {"residuals": joined})

    def _sentences(self, of_calls: str, worst: Worst | None) -> list[str]:
        mads, scenarios, history = self.mads, self.scenarios, self.mads.state.history
        stopping, k = mads.stopping, len(scenarios.toleranced)
        if history.best is None:
            return [of_calls]
        every = " and ".join(["case"] * scenarios.has_cases + ["corner"] * bool(k))
        sentences = [stopping.ending(), self._never_worked()]
        if worst is None:
            return [*sentences, f"No design has worked in every {every}."]
        if mads.answer is None:
            return [
                *sentences,
                f"The answer has not been run in every {every}, so it may not hold.",
            ]
        if not worst.feasible:
            sentences.append(
                f"No design was found that holds in every {every}; the answer's violation is "
                f"{worst.maxcv:.3g}."
            )
        if k and not (corners := self.findings(worst).fields()["corners"])["all"]:
            sentences.append(
                f"Of the answer's {2**k:,} corners, {len(corners['run'])} were run: those that "
                "measure its slopes, and those to which the slopes point."
            )
        if k and history.outputs.equalities:
            sentences.append("The equalities hold for the design as drawn, and not at its corners.")
        if earlier := sum(map(history.is_earlier_data, worst.rows.tolist())):
            sentences.append(f"{earlier} of the answer's {len(worst.rows)} calls are earlier data.")
        return sentences

    def _never_worked(self) -> str:
        """Names a case in which every call has failed."""
        history, scenarios = self.mads.state.history, self.scenarios
        cases = list(map(scenarios.case_of, history.full_X))
        sound = {case for case, ok in zip(cases, history.ok, strict=True) if ok}
        for row, error in history.errors.items():
            if (case := cases[row]) is not None and case not in sound:
                name, cause = scenarios.names[case], error.partition("\n")[0]
                return f"Every call in the case {name} failed, the first with: {cause}."
        return ""

    def _add(
        self, full: Floats, outcome: Outcome, origin: Origin, asked: Floats | None, row: Floats
    ) -> int:
        if (count := len(outcome.residuals)) and not outcome.failure:
            case = self.scenarios.case_of(row)
            if count != (expected := self._residuals.setdefault(case, count)):
                mismatch = f"{count} residuals, but earlier calls in its case have {expected}"
                if count > expected or asked is None:
                    raise InputError(
                        f"A call gave {mismatch}. If those were cut short, make such a call fail, "
                        "and begin again in a new folder."
                    )
                outcome = Outcome(error=f"the call gave {mismatch}", counted=outcome.counted)
        return super()._add(full, outcome, origin, asked, row)

    def rows_in_play(self) -> set[int]:
        """The calls of the designs that may still become the answer."""
        calls = self.mads.calls
        found = (calls.history.find(x) for d in self.mads.in_play() for x in d.points.values())
        return {row for row in found if row is not None}

    def check_cases(self) -> None:
        """Refuse a fit that has no measurement in some case."""
        if self.calculator is not None:
            design = self.scenarios.design.resting
            for case in range(len(self.scenarios.names)):
                self.calculator.check_measurements(self.scenarios.row(design, Scenario(case)))
