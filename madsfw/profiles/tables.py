"""The tables of a benchmark, each a header row followed by rows of text."""

import math
import re
from collections import Counter
from collections.abc import Callable, Container, Mapping, Sequence
from statistics import fmean, geometric_mean, median

from madsfw.profiles import scoring
from madsfw.profiles.record import FINISHED, Run
from madsfw.profiles.scoring import USUAL, Gap, Rule, grouped

Table = list[list[str]]


def scores(
    runs: Sequence[Run], gaps: Mapping[str, Gap], rule: Rule = USUAL, *, timed: bool = True
) -> Table:
    """A row for each solver, best first. Without ``timed`` its own time is left out."""
    tolerances = map(_heading, rule.tolerances)
    table = [["solver", "score", *tolerances, *["own ms/eval"] * timed, "runs", "notes"]]
    by_solver = grouped(runs, lambda run: run.solver)
    score = {solver: scoring.score(own, gaps, rule) for solver, own in by_solver.items()}
    for solver, own in sorted(by_solver.items(), key=lambda item: -score[item[0]]):
        rows = scoring.cells(own, gaps, rule)
        cells = [" / ".join(f"{cell:3.0f}" for cell in row) for row in rows]
        notes = Counter(run.status for run in own if run.status != FINISHED)
        notes.update("never feasible" for run in own if not run.trace)
        notes.update("ended infeasible" for run in own if run.trace and run.best == math.inf)
        table.append(
            [
                solver,
                f"{score[solver]:.1f}",
                *cells,
                *[f"{own_milliseconds(own):.3g}"] * timed,
                str(len(own)),
                ", ".join(f"{count} {note}" for note, count in notes.items()),
            ]
        )
    return table


def scores_by_group(
    runs: Sequence[Run], gaps: Mapping[str, Gap], peers: Container[str], rule: Rule = USUAL
) -> Table:
    """A column for each group of instances on which the same solvers ran, and one for all.

    The last row has the best of the ``peers`` in each group, as if they were one solver.
    """
    groups = scoring.comparable(runs)
    names = [list(grouped(group, lambda run: run.instance)) for group in groups]
    sizes = [len(same) for same in names]
    rows: dict[str, dict[int, float]] = {run.solver: {} for run in runs}
    best: dict[int, float] = {}
    for column, group in enumerate(groups):
        for solver, own in grouped(group, lambda run: run.solver).items():
            rows[solver][column] = score = scoring.score(own, gaps, rule)
            if solver in peers:
                best[column] = max(score, best.get(column, 0))
    headings = (first + f" and {len(rest)} more" * bool(rest) for first, *rest in names)
    table = [["solver", f"all {sum(sizes)}", *headings]]
    for solver, row in [*rows.items(), *[("best peer of each group", best)] * bool(best)]:
        overall = f"{fmean(row.values(), sizes):.1f}" if len(row) == len(groups) else ""
        cells = (f"{row[column]:.1f}" if column in row else "" for column in range(len(groups)))
        table.append([solver, overall, *cells])
    return table


def solved(runs: Sequence[Run], gaps: Mapping[str, Gap], tolerances: Sequence[float]) -> Table:
    """The percentage of each solver's runs that end within each tolerance."""
    table = [["solver", *map(_heading, tolerances)]]
    for solver, own in grouped(runs, lambda run: run.solver).items():
        shares = scoring.cells(own, gaps, Rule(tuple(tolerances), (math.inf,)))
        table.append([solver, *(f"{share:.0f}" for share in shares.flat)])
    return table


def costs(
    runs: Sequence[Run], gaps: Mapping[str, Gap], tolerance: float, parts: Mapping[str, str]
) -> Table:
    """The geometric mean of the cost to a tolerance. ``parts`` has the row of each instance."""
    solvers = list(grouped(runs, lambda run: run.solver))
    table = [["", *solvers]]
    for part, same in grouped(runs, lambda run: parts[run.instance]).items():
        own = grouped(same, lambda run: run.solver)
        paid = ([scoring.cost_to(run, gaps, tolerance) for run in own.get(s, ())] for s in solvers)
        table.append([part, *(f"{geometric_mean(each):.1f}" if each else "" for each in paid)])
    return table


def estimates(runs: Sequence[Run]) -> Table:
    """For each solver that reports a value under noise: its mean bias, and its error's coverage."""
    table = [["solver", "runs", "reported − true, in deviations", "within 2 standard errors (%)"]]
    for solver, own in grouped(runs, lambda run: run.solver).items():
        reports = [(run.bias, run.standard_error) for run in own if run.bias is not None]
        covered = [abs(bias) <= 2 * error for bias, error in reports if error is not None]
        if reports:
            mean = fmean(bias for bias, _ in reports)
            share = f"{100 * fmean(covered):.0f}" if covered else ""
            table.append([solver, str(len(reports)), f"{mean:+.2f}", share])
    return table


def _heading(tolerance: float | None) -> str:
    return "by budget" if tolerance is None else f"τ={tolerance:.0e}".replace("e-0", "e-")


def own_milliseconds(runs: Sequence[Run]) -> float:
    """The solver's own time for each evaluation."""
    evaluations = sum(run.evaluations for run in runs)
    return 1e3 * sum(run.own_seconds for run in runs) / evaluations if evaluations else math.nan


def scores_by_instance(runs: Sequence[Run], gaps: Mapping[str, Gap], rule: Rule = USUAL) -> Table:
    return _by_instance(runs, gaps, lambda own: f"{scoring.score(own, gaps, rule):.0f}")


def final_gaps(runs: Sequence[Run], gaps: Mapping[str, Gap]) -> Table:
    """The median share of the gap that is left at the end."""

    def left(own: list[Run]) -> str:
        f = median(run.best for run in own)
        return f"{gaps[own[0].instance].left(f):.1e}" if f < math.inf else "not feasible"

    return _by_instance(runs, gaps, left)


def _by_instance(
    runs: Sequence[Run], gaps: Mapping[str, Gap], cell: Callable[[list[Run]], str]
) -> Table:
    """A row for each instance and a column for each solver."""
    solvers = list(grouped(runs, lambda run: run.solver))
    table = [["instance", "f0", "f*", *solvers]]
    for name, same in grouped(runs, lambda run: run.instance).items():
        own = grouped(same, lambda run: run.solver)
        gap = [f"{value:.8g}" for value in gaps[name]] if name in gaps else ["", ""]
        row = [cell(own[s]) if s in own else "" for s in solvers]
        table.append([name, *gap, *row])
    return table


def final_values(runs: Sequence[Run], signs: Mapping[str, float] | None = None) -> Table:
    """The paper's table: each run's final value, summed up over a problem's starts and seeds.

    The evaluations and seconds are medians of what the feasible runs took to reach that value. A
    run that is never feasible counts as infinity in the median of f. By instance, ``signs`` turn
    the values back into the user's.
    """
    table = [["problem", "solver", "feasible", "median f", "best f", "evaluations", "seconds"]]
    for problem, same in grouped(runs, lambda run: re.sub(r"/\d+$", "", run.instance)).items():
        for solver, own in grouped(same, lambda run: run.solver).items():
            ends = [run.trace[-1] for run in own if run.best < math.inf]
            figures = [""] * 4
            if ends:
                sign = signs[own[0].instance] if signs else 1
                middle = median(run.best for run in own)
                figures = [
                    f"{sign * middle:.10g}" if middle < math.inf else "not feasible",
                    f"{sign * min(end.f for end in ends):.10g}",
                    f"{median(end.evaluations for end in ends):.0f}",
                    f"{median(end.seconds for end in ends):.3g}",
                ]
            table.append([problem, solver, f"{len(ends)}/{len(own)}", *figures])
    return table


def markdown(table: Table) -> str:
    """The table with aligned columns, so that it reads as plain text too."""
    widths = [max(3, *map(len, column)) for column in zip(*table, strict=True)]
    rows = [table[0], ["-" * width for width in widths], *table[1:]]
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in rows)
