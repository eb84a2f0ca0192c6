"""The page of one run."""

import math
from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from madsfw.profiles.tables import Table
from madsfw.report import markup, plots
from madsfw.report.optima import Optimum, local_optima
from madsfw.report.run import RunData

#: A constraint is active within this share of its usual size over the run.
ACTIVE = 1e-4
MAX_CAUSES_LISTED, MAX_OPTIMA = 30, 6
UNFINISHED = "This run has not ended: it is still going, or it was killed."


def render(run: RunData) -> str:
    return markup.page(f"Run: {run.name}", _parts(run))


def _parts(run: RunData) -> Iterator[str]:
    history = run.history
    feasible = bool(run.feasible_improvements)
    message = run.end["message"] if run.end else UNFINISHED
    yield markup.banner(message, good=feasible and run.end is not None)
    yield markup.facts(_facts(run))
    if history.best is not None:
        bounded = run.space.bounded.any()
        yield markup.section(
            "Answer",
            "The feasible point of least f." if feasible else "The point of least violation.",
            markup.picture(plots.plot_answer(run), "Variables within bounds") if bounded else "",
            markup.table(_variables(run, history.best)),
            markup.table(_constraints(run, history.best)) if history.outputs.constraints else "",
        )
        if len(optima := local_optima(run)) > 1:
            yield markup.section(
                "Local optima",
                "The best feasible point of each basin in which the run descended. One that was "
                "left early may go a little lower: start a run there to find out.",
                markup.table(_optima(run, optima[:MAX_OPTIMA])),
            )
        yield markup.section(
            "Convergence",
            "A distance that still falls at the right edge means that more evaluations may pay.",
            markup.picture(plots.plot_convergence(run), "Objective and violation over the run"),
        )
        yield markup.section(
            "Frame size",
            "How far the poll reaches. It grows after a success and shrinks after an iteration "
            "without one; a tiny frame means that no better point was found close by.",
            markup.picture(plots.plot_frame(run), "Frame size over the run"),
        )
        yield markup.section(
            "Improvements by step",
            "Beside each step: how many of its evaluations became the best point so far.",
            markup.picture(plots.plot_steps(run), "The step that found each improvement"),
        )
    yield _failures(run)
    if run.weights:
        yield markup.section(
            "Weights of the ensemble",
            "The models that predicted the objective. Grey: the ensemble proposed no point.",
            markup.picture(plots.plot_weights(run), "The weight of each model over the run"),
        )
    settings = [[key, str(value)] for key, value in run.settings.items()]
    yield markup.section(
        "Settings",
        "Those not listed had their defaults.",
        markup.table([["setting", "value"], *settings]),
    )


def _facts(run: RunData) -> dict[str, str]:
    facts, best = {}, run.history.best
    if best is not None:
        violation = run.violations[best]
        facts["f"] = f"{run.history.values[best, run.history.outputs.f]:.10g}"
        if run.best_known is not None:
            facts["best known f"] = f"{run.best_known:.10g}"
        facts["feasible"] = f"no, by {violation:.3g}" if violation > 0 else "yes"
    facts["evaluations"] = f"{run.evaluations:,}"
    if given := sum(not record.call for record in run.records):
        facts["earlier points"] = f"{given:,}"
    facts["failed"] = f"{len(run.history.errors):,}"
    seconds = run.seconds
    facts["time"] = f"{seconds:.3g} s" if seconds < 100 else str(timedelta(seconds=round(seconds)))
    return facts


def _variables(run: RunData, best: int) -> Table:
    table = [["variable", "value", "lower bound", "upper bound", "state"]]
    columns = (run.variable_names, run.history.full_X[best], *run.space.definition[:2])
    for name, value, lower, upper in zip(*columns, strict=True):
        state = {lower: "at lower bound", upper: "at upper bound"}.get(value, "")
        bounds = [f"{bound:.10g}" if math.isfinite(bound) else "none" for bound in (lower, upper)]
        table.append([name, f"{value:.12g}", *bounds, "fixed" if lower == upper else state])
    return table


def _optima(run: RunData, optima: list[Optimum]) -> Table:
    """A column for each optimum, since the variables may be many."""
    history = run.history
    states = ["settled" if optimum.settled else "left early" for optimum in optima[1:]]
    points = history.full_X[[optimum.row for optimum in optima]].T
    return [
        ["", "answer", *(f"no. {rank + 1}" for rank in range(1, len(optima)))],
        ["f", *(f"{history.f[optimum.row]:.7g}" for optimum in optima)],
        ["descent", "", *states],
        ["distance, in ranges", "", *(f"{optimum.distance:.0%}" for optimum in optima[1:])],
        *(
            [name, *(f"{value:.6g}" for value in values)]
            for name, values in zip(run.variable_names, points, strict=True)
        ),
    ]


def _constraints(run: RunData, best: int) -> Table:
    history = run.history
    table = [["constraint", "value", "requirement", "state"]]
    columns = history.outputs.c_and_ceq
    values, excess = history.values[best, columns], history.excess(history.Z[best])
    sizes = np.percentile(np.abs(history.Z[history.ok, columns]), 90, axis=0, method="lower")
    for j, name in enumerate(run.constraint_names):
        requirement = f"≤ {history.constraint_tol:g}"
        state = "active" if -excess[j] <= ACTIVE * sizes[j] else "satisfied"
        if j >= history.outputs.inequalities:
            requirement, state = f"= 0 ± {history.equality_tol:g}", "satisfied"
        elif j in history.unrelaxable:
            requirement += ", unrelaxable"
        table.append(
            [name, f"{values[j]:.6g}", requirement, "VIOLATED" if excess[j] > 0 else state]
        )
    return table


def _failures(run: RunData) -> str:
    causes = list(run.failures.items())
    if not causes:
        return markup.section("Failures", "No evaluation failed.")
    explanation = "Open a cause to see its first failure."
    if len(causes) > MAX_CAUSES_LISTED:
        explanation += f" These are the {MAX_CAUSES_LISTED} commonest of {len(causes)}."
    listed = (
        markup.folded(
            f"{len(rows)} × {cause}",
            f"Evaluation {run.cost[rows[0]]:.0f}, x = {run.history.full_X[rows[0]].tolist()}\n\n"
            + run.history.errors[rows[0]],
        )
        for cause, rows in causes[:MAX_CAUSES_LISTED]
    )
    picture = markup.picture(plots.plot_failures(run), "Failures by cause over the run")
    return markup.section("Failures", explanation, picture, *listed)
