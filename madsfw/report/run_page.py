"""The page of one run."""

import math
from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.definition.kinds import Choice, Integer, Kind, Real, limits
from madsfw.evaluation.observer import Estimated
from madsfw.evaluation.outputs.words import shown
from madsfw.formats.plus_minus import plus_minus
from madsfw.mads.posterior import CONFIDENCE
from madsfw.profiles.tables import Table
from madsfw.report import cases, front, front_plots, markup, plots
from madsfw.report.optima import Optimum, local_optima
from madsfw.report.run import RunData
from madsfw.storage.journal_format import from_row

#: A constraint is active within this share of its usual size over the run.
ACTIVE = 1e-4
MAX_CAUSES_LISTED, MAX_OPTIMA, MAX_LABELS = 30, 6, 8
UNFINISHED = "This run has not ended: it is still going, or it was killed."


def render(run: RunData) -> str:
    return markup.page(f"Run: {run.name}", _parts(run))


def _parts(run: RunData) -> Iterator[str]:
    history = run.history
    feasible = history.best is not None and _violation(run, history.best) == 0
    feasible = feasible and run.findings.get("verified", True)
    message = run.end["message"] if run.end else UNFINISHED
    yield markup.banner(message, good=feasible and run.end is not None)
    yield markup.facts(_facts(run))
    if history.best is not None:
        bounded = run.space.bounded.any() and not run.scenarios
        has_constraints = history.outputs.constraints and not run.scenarios
        if run.has_front and feasible:
            yield from _front(run)
        yield markup.section(
            "Answer",
            _what_the_answer_is(run, feasible),
            markup.picture(plots.plot_answer(run), "Variables within bounds") if bounded else "",
            markup.table(_variables(run, history.best)),
            markup.table(_outputs(run)) if run.outputs else "",
            markup.table(_constraints(run, history.best)) if has_constraints else "",
        )
        if run.findings:
            yield from cases.sections(run)
        if len(run.residuals):
            yield markup.section(
                "Residuals",
                "Those of the answer. A pattern, and not a scatter about 0, means that the model "
                "misses something, and that the standard errors are not to be trusted.",
                markup.picture(plots.plot_residuals(run), "The residuals of the answer"),
            )
        if len(optima := local_optima(run)) > 1:
            yield markup.section(
                "Local optima",
                "The best feasible point of each basin in which the run descended. One that was "
                "left early may improve a little: start a run there to find out.",
                markup.table(_optima(run, optima[:MAX_OPTIMA])),
            )
        yield markup.section(
            "Convergence",
            _how_to_read_convergence(run),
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
            "Beside each step: how many of its evaluations "
            + ("joined the front." if run.has_front else "became the best point so far."),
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


def _front(run: RunData) -> Iterator[str]:
    marked = front.marked(run)
    rows = list(marked.values())
    landmarks = [
        ["", *marked],
        *(
            [name, *(f"{f:.7g}" for f in run.F[rows, k])]
            for k, name in enumerate(run.objective_names)
        ),
        *map(list, zip(run.variable_names, *(run.texts(row, 6) for row in rows), strict=True)),
    ]
    yield markup.section(
        "Front",
        "The feasible points that no other beats in one objective without losing in another. "
        "Evaluations far from it are out of view.",
        markup.picture(front_plots.plot_front(run), "The front, with its ends and balanced point"),
        markup.table(landmarks),
    )
    yield markup.section(
        "Variables along the front",
        "A variable that stays level is the same in every good design, and one that moves makes "
        "the trade. Of many variables, those that move most are shown.",
        markup.picture(front_plots.plot_front_variables(run), "Variables against objectives"),
    )


def _how_to_read_convergence(run: RunData) -> str:
    if run.scenarios:
        return "Each step is a design that was run in all its cases and corners, and was the best."
    if run.estimates:
        return "The estimate at the answer so far. Single evaluations may look better, by luck."
    if run.has_front:
        return (
            "The hypervolume is the size of the region that the front dominates. If it still rises "
            "at the right edge, more evaluations may pay."
        )
    return "A distance that still falls at the right edge means more evaluations may pay."


def _what_the_answer_is(run: RunData, feasible: bool) -> str:
    if run.has_front and feasible:
        return "The balanced point: its worst objective, as a share of the front's range, is best."
    if run.scenarios:
        return cases.what_the_answer_is(run, feasible)
    best = "highest" if run.sign < 0 else "least"
    if not run.estimates:
        return f"The feasible point of {best} f." if feasible else "The point of least violation."
    which = f"of the {best} estimate of f" if feasible else "of least estimated violation"
    sure = f" A noisy inequality is satisfied only if it holds with {CONFIDENCE:.0%} confidence."
    return f"The point {which}. Its values are estimates." + sure * bool(
        run.history.outputs.inequalities
    )


def _violation(run: RunData, best: int) -> float:
    return run.estimate.maxcv if run.estimate else float(run.violations[best])


def _facts(run: RunData) -> dict[str, str]:
    facts, best = {}, run.history.best
    if best is not None:
        violation, name = _violation(run, best), "f, maximised" if run.sign < 0 else "f"
        if run.has_front:
            facts["points on the front"] = f"{len(np.unique(run.F[front.members(run)], axis=0)):,}"
        elif run.estimate and run.scenarios:
            facts[name] = f"{run.estimate.outcome.f:.10g}"
        elif estimate := run.estimate:
            facts[f"{name}, ± standard error"] = plus_minus(estimate.outcome.f, estimate.error)
        else:
            facts[name] = f"{run.f[best]:.10g}"
        if count := len(run.residuals):
            facts[f"rms of {count:,} residuals"] = f"{np.sqrt(np.mean(run.residuals**2)):.4g}"
        if run.best_known is not None and not run.has_front:
            facts["best known f"] = f"{run.best_known:.10g}"
        facts["feasible"] = f"no, by {violation:.3g}" if violation > 0 else "yes"
        if not (violation or run.findings.get("verified", True)):
            facts["feasible"] = "not shown"
    facts["evaluations"] = f"{run.evaluations:,}"
    if given := sum(not record.call for record in run.records):
        facts["earlier points"] = f"{given:,}"
    facts["failed"] = f"{len(run.history.errors):,}"
    seconds = run.seconds
    facts["time"] = f"{seconds:.3g} s" if seconds < 100 else str(timedelta(seconds=round(seconds)))
    return facts


def _variables(run: RunData, best: int) -> Table:
    header = ["variable", "value", "lower bound", "upper bound", "state"]
    if (variables := run.design) is None:
        kinds: list[Kind] = list(map(Real, *run.space.definition[:2]))
    else:
        kinds, header = list(variables.values()), [*header, "kind"]
    columns = (run.variable_names, run.texts(best, 12), kinds, run.history.full_X[best])
    rows = [
        [
            name,
            text or "absent",
            *_within_bounds(kind, value if text else math.nan),
            _describe(kind),
        ][: len(header)]
        for name, text, kind, value in zip(*columns, strict=False)
    ]
    if (errors := run.x_error) is not None:
        cells = ["standard error", *(f"{e:.3g}" if e >= 0 else "none" for e in errors)]
        return [
            [*row[:2], cell, *row[2:]] for row, cell in zip([header, *rows], cells, strict=True)
        ]
    return [header, *rows]


def _within_bounds(kind: Kind, value: float) -> list[str]:
    """The two bounds, and whether the value is at one."""
    if isinstance(kind, Choice):
        if not kind.ordered:
            return ["", "", "fixed" if len(kind.texts) == 1 else ""]
        (lower, upper), bounds = (0.0, len(kind.texts) - 1.0), [kind.texts[0], kind.texts[-1]]
    else:
        lower, upper = limits(kind)
        bounds = [f"{bound:.10g}" if math.isfinite(bound) else "none" for bound in (lower, upper)]
        if kind.periodic:
            return [*bounds, ""]
    state = {lower: "at lower bound", upper: "at upper bound"}.get(value, "")
    return [*bounds, "fixed" if lower == upper else state]


def _describe(kind: Kind) -> str:
    if isinstance(kind, Choice):
        more = len(kind.texts) - MAX_LABELS
        listed = ", ".join(kind.texts[:MAX_LABELS])
        return f"one of {listed}" + (f" and {more} more" if more > 0 else "")
    whole = isinstance(kind, Integer)
    words = ["integer"] * whole + ["logarithmic"] * kind.log or ["real"]
    if kind.step and (kind.step > 1 or not whole):
        words.append(f"in steps of {kind.step:.10g}")
    if isinstance(kind, Real) and kind.tolerance:
        words.append(f"tolerance ±{kind.tolerance}")
    return ", ".join(words + ["periodic"] * kind.periodic)


def _optima(run: RunData, optima: list[Optimum]) -> Table:
    """A column for each optimum, since the variables may be many."""
    states = ["settled" if optimum.settled else "left early" for optimum in optima[1:]]
    points = [run.texts(optimum.row, 6) for optimum in optima]
    return [
        ["", "answer", *(f"no. {rank + 1}" for rank in range(1, len(optima)))],
        ["f", *(f"{run.f[optimum.row]:.7g}" for optimum in optima)],
        ["descent", "", *states],
        ["distance, in ranges", "", *(f"{optimum.distance:.0%}" for optimum in optima[1:])],
        *map(list, zip(run.variable_names, *points, strict=True)),
    ]


def _outputs(run: RunData) -> Table:
    notes = run.journal.problem["outputs"]
    rows = ([name, shown(value, 7), ", ".join(notes[name])] for name, value in run.outputs.items())
    value = "value in one call" if run.is_noisy else "worst value" if run.scenarios else "value"
    return [["output", value, "note"], *rows]


def _constraints(run: RunData, best: int) -> Table:
    history = run.history
    table = [["constraint", "value", "requirement", "state"]]
    columns = history.outputs.c_and_ceq
    values, excess = history.values[best, columns], history.excess(history.Z[best])
    if estimate := run.estimate:
        values, excess = np.array(estimate.outcome.values)[columns], _excess(run, estimate)
    sizes = np.percentile(np.abs(history.Z[history.ok, columns]), 90, axis=0, method="lower")
    limits_at = run.limits
    for j, name in enumerate(run.constraint_names):
        value, requirement = values[j], f"≤ {history.constraint_tol:g}"
        state = "active" if -excess[j] <= ACTIVE * sizes[j] else "satisfied"
        if j >= history.outputs.inequalities:
            requirement, state = f"= 0 ± {history.equality_tol:g}", "satisfied"
        if estimate and estimate.maxcv and j < history.outputs.inequalities:
            state = "satisfied by its estimate"
        if (limit := limits_at.get(j)) and limit.term.relation:
            name, value, requirement = limit.subject, limit.term.output(value), str(limit.term)
        if j in history.unrelaxable:
            requirement += ", unrelaxable"
        table.append([name, f"{value:.6g}", requirement, "VIOLATED" if excess[j] > 0 else state])
    return table


def _excess(run: RunData, estimate: Estimated) -> Floats:
    """Of the estimates. The solver's verdict decides, which knows their errors too."""
    history = run.history
    Z = np.array(estimate.outcome.values)
    Z[history.outputs.c] -= history.constraint_tol
    excess = history.excess(Z)
    return excess if estimate.maxcv else np.minimum(excess, 0)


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
            f"Evaluation {run.cost[rows[0]]:.0f}, "
            f"x = {from_row(run.history.full_X[rows[0]], run.variables)}\n\n"
            + run.history.errors[rows[0]],
        )
        for cause, rows in causes[:MAX_CAUSES_LISTED]
    )
    picture = markup.picture(plots.plot_failures(run), "Failures by cause over the run")
    return markup.section("Failures", explanation, picture, *listed)
