"""A run as its journal tells it."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.definition.outcome import Outcome
from madsfw.definition.translation import Translation
from madsfw.definition.variables import Variables
from madsfw.errors import InputError
from madsfw.evaluation.observer import Estimated, Record
from madsfw.evaluation.outputs.declaration import Term
from madsfw.evaluation.outputs.kinds import Limit, expanded
from madsfw.evaluation.outputs.words import Value, from_word
from madsfw.formats import case_tables
from madsfw.formats.plus_minus import flat_errors
from madsfw.mads.answer import Answer
from madsfw.mads.history import History
from madsfw.mads.space import Space
from madsfw.storage.journal import Journal, read_journal
from madsfw.storage.journal_format import BARRED, CASES
from madsfw.tables.labels import value_texts
from madsfw.tables.text import FilePath


@dataclass(frozen=True, repr=False)
class RunData:
    """What `load_run` returns, to be passed to the plots. Rows are as in the history's file."""

    folder: Path
    journal: Journal
    records: list[Record]
    translation: Translation
    #: These two are in the solver's terms, with an objective to lower; but ``full_X`` has the rows.
    space: Space
    history: History
    #: For each row, the evaluations paid for up to it.
    cost: Floats
    #: The rows that were the answer, or added to the front, when they were told.
    improvements: list[int]
    #: Under noise or with cases, each answer with its row. ``improvements`` then has those rows,
    #: and the last is the history's best.
    estimates: list[tuple[int, Estimated]]

    @property
    def name(self) -> str:
        problem = self.journal.problem
        return problem.get("title") or problem["name"] or self.folder.resolve().name

    @property
    def variables(self) -> Variables | None:
        return self.translation.variables

    @property
    def sign(self) -> float:
        """-1 if the objective is maximised, and otherwise 1."""
        return self.translation.sign

    @property
    def f(self) -> Floats:
        """The objective of each row, with the user's sign."""
        return self.sign * self.history.values[:, self.history.outputs.f]

    @property
    def F(self) -> Floats:
        """A column for each objective, with the user's signs."""
        return self.translation.signs * self.history.values[:, self.history.outputs.F]

    @property
    def objective_names(self) -> list[str]:
        return self.journal.problem["objectives"]

    @property
    def has_front(self) -> bool:
        """Whether there are several objectives."""
        return self.translation.objectives > 1

    @property
    def estimate(self) -> Estimated | None:
        """The answer, if the run is noisy or has cases."""
        return self.estimates[-1][1] if self.estimates else None

    @property
    def is_noisy(self) -> bool:
        return bool(self.estimates) and self.scenarios is None

    @property
    def scenarios(self) -> dict[str, Any] | None:
        """With cases or tolerances: ``cases``, ``case_weights`` and the design's ``variables``."""
        return self.journal.problem.get(CASES)

    @property
    def design(self) -> Variables | None:
        """The variables without the parameters of the cases, which follow them in a row."""
        return Variables(self.scenarios["variables"]) if self.scenarios else self.variables

    @property
    def findings(self) -> Mapping[str, Any]:
        """With cases or tolerances, the answer by case and what governs it."""
        return (self.estimate and self.estimate.findings) or {}

    @property
    def residuals(self) -> Floats:
        """Those of the answer, case after case; none unless the run is a fit."""
        if (best := self.history.best) is None:
            return np.empty(0)
        rows = [best]
        if self.findings:
            X, size = self.history.full_X, len(self.design or ())
            rows = np.flatnonzero(self.history.ok & (X[:, :size] == X[best, :size]).all(1)).tolist()
            rows = [*{X[row].tobytes(): row for row in rows}.values()]
        return np.concatenate([self.records[row].outcome.residuals for row in rows])

    @property
    def x_error(self) -> Floats | None:
        """The standard errors of a fit that has ended, NaN where there is none."""
        errors = (self.end or {}).get("x_error")
        return None if errors is None else flat_errors(errors, self.design)

    @property
    def best_known(self) -> float | None:
        """With the user's sign."""
        return self.journal.problem["best_known"]

    def texts(self, row: int, digits: int) -> list[str]:
        """The value or the label of each variable."""
        return value_texts(self.history.full_X[row], self.variables, digits)

    @property
    def evaluations(self) -> int:
        return int(self.cost.max(initial=0))

    @property
    def seconds(self) -> float:
        return max((record.time for record in self.records), default=0.0)

    @property
    def times(self) -> Floats:
        """For each row, when it and all before it had arrived."""
        return np.maximum.accumulate([record.time for record in self.records])

    @property
    def settings(self) -> dict[str, Any]:
        """The solver's settings that were given, as on the command line."""
        start = self.journal.segments[-1].start
        return _flatten({**start["settings"], "workers": start["workers"]})

    @property
    def end(self) -> dict[str, Any] | None:
        """``status`` and ``message``; ``None`` if the run is going on or was killed."""
        return self.journal.segments[-1].end

    @property
    def variable_names(self) -> list[str]:
        given = self.journal.problem["variable_names"]
        return given or [f"x{i + 1}" for i in range(self.space.dimension)]

    @property
    def constraint_names(self) -> list[str]:
        outputs, given = self.history.outputs, self.journal.problem["constraint_names"]
        if given and len(given) == outputs.constraints:
            return given
        named = {j: str(limit) for j, limit in self.limits.items() if self.outputs}
        return [named.get(j, name) for j, name in enumerate(outputs.constraint_names())]

    @property
    def outputs(self) -> dict[str, Value]:
        """The answer's named outputs, as its call gave them."""
        best = self.history.best
        if self.findings:
            return {k: case_tables.as_value(v) for k, v in self.findings.get("outputs", {}).items()}
        return {} if best is None else _outputs(self.journal.problem, self.records[best].outcome)

    @property
    def limits(self) -> dict[int, Limit]:
        """By a constraint's place, the output and the limit that it stands for."""
        listed, outputs = _limits(self.journal.problem, self.records), self.history.outputs
        # SciPy's inequalities come between the outputs' inequalities and their equalities.
        own = sum(each.term.kind != "EQPB" for each in listed)
        places = [*range(own), *range(outputs.inequalities, outputs.constraints)]
        return dict(zip(places, listed, strict=False))

    @property
    def violations(self) -> Floats:
        """For each row, the largest violation of a constraint."""
        return self.history.maxcv()

    @property
    def feasible_improvements(self) -> list[int]:
        if self.estimates:
            return sorted({row for row, estimate in self.estimates if not estimate.maxcv})
        h = self.history.h
        return [row for row in self.improvements if h[row] == 0]

    @property
    def failures(self) -> dict[str, list[int]]:
        """The rows that failed for each cause, the commonest first."""
        rows = defaultdict(list)
        for row, error in self.history.errors.items():
            rows[error.partition("\n")[0]].append(row)
        return dict(sorted(rows.items(), key=lambda item: -len(item[1])))

    @property
    def weights(self) -> dict[int, dict[str, float]]:
        """For each row that an ensemble proposed, the weights of its models for the objective."""
        details = (origin.details or {} for origin in self.history.origins)
        return {row: each["weights"] for row, each in enumerate(details) if each.get("weights")}


def load_run(folder: FilePath) -> RunData:
    """Read the folder of a run, finished or not."""
    journal = read_journal(folder)
    if not journal.segments:
        raise InputError(f"The run in {folder} has not begun yet.")
    problem, records = journal.problem, _as_told(journal)
    if journal.variables is None:
        translation = Translation(maximize=problem["maximize"])
        bounds = np.array([problem["lower"], problem["upper"]], dtype=float).T
        space = Space(None, bounds.tolist(), granularity=problem["granularity"])
    else:
        x0 = None if CASES in problem else problem["x0"] or None
        translation = Translation(journal.variables, x0, problem["maximize"])
        space = Space(**translation.box(None, None, None))
    settings = journal.segments[-1].start["settings"]
    tolerances = settings["equality_tol"], settings.get("constraint_tol", 0.0)
    unrelaxable, limits = problem["unrelaxable"], _limits(problem, records)
    if any(each.entry for each in limits) and unrelaxable is not True:
        unrelaxable = [j for j, each in enumerate(limits) if each.term.kind == "EB"]
    history = History(space, unrelaxable, *tolerances, objectives=translation.objectives)
    improvements = []
    for record in records:
        full, outcome = translation.encode(record.x), translation.outcome(record.outcome)
        asked = full[space.free] if record.call else None
        if not record.call and (record.origin.details or {}).get(BARRED):
            outcome = replace(outcome, error="this earlier point breaks a known constraint")
        # Each row is judged as it comes, earlier data too, for the curves of progress.
        row = history.add(full, replace(outcome, counted=True), record.origin, asked, record.x)
        if history.answer.improved_by == row:
            improvements.append(row)
    cost = np.cumsum([bool(r.call) and r.outcome.counted for r in records], dtype=float)
    estimates = _estimates(journal, history) if settings.get("noisy") or CASES in problem else []
    if CASES in problem and not estimates:
        history.answer, improvements = Answer(), []  # No single call is an answer.
    if estimates:
        history.estimated_best, improvements = (
            estimates[-1][0],
            sorted({row for row, _ in estimates}),
        )
    return RunData(
        Path(folder), journal, records, translation, space, history, cost, improvements, estimates
    )


def _outputs(problem: dict[str, Any], outcome: Outcome) -> dict[str, Value]:
    names, words = problem.get("outputs", ()), (outcome.raw or "").split()
    return dict(zip(names, map(from_word, words), strict=True)) if len(names) == len(words) else {}


def _limits(problem: dict[str, Any], records: list[Record]) -> list[Limit]:
    listed = [
        Limit(each["output"], Term(each["kind"], each["relation"], each["limit"]))
        for each in problem.get("limits", ())
    ]
    sound = (
        record.outcome for record in records if record.outcome.raw and not record.outcome.failure
    )
    return expanded(listed, _outputs(problem, next(sound, Outcome())))


def _as_told(journal: Journal) -> list[Record]:
    """The journal has the order of arrival, but a batch is told in the order of its calls."""
    records = []
    for segment in journal.segments:
        made = segment.evaluations
        in_batches = not segment.start["asynchronous"]
        records += segment.data + (sorted(made, key=lambda r: r.call) if in_batches else made)
    return records


def _estimates(journal: Journal, history: History) -> list[tuple[int, Estimated]]:
    """Each with the first row at its point, unless that line has been deleted."""
    rows = {history.full_X[row].tobytes(): row for row in np.flatnonzero(history.ok)[::-1].tolist()}
    found = ((rows.get(each.record.x.tobytes()), each) for each in journal.estimates)
    return [(row, estimate) for row, estimate in found if row is not None]


def as_run(run: RunData | FilePath) -> RunData:
    return run if isinstance(run, RunData) else load_run(run)


def _flatten(settings: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        if isinstance(value, dict):
            flat |= _flatten(value, f"{prefix}{key}.")
        elif value is not None:
            flat[f"{prefix}{key}".removesuffix(".name")] = value
    return flat
