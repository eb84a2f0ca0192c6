"""The page of a sweep."""

import math
from collections.abc import Iterator

from madsfw.formats.plus_minus import plus_minus
from madsfw.profiles import scoring, tables
from madsfw.report import front, markup
from madsfw.report.run import RunData
from madsfw.report.sweep import Sweep, plot_profiles


def render(sweep: Sweep) -> str:
    return markup.page(f"Sweep: {sweep.folder.resolve().name}", _parts(sweep))


def _parts(sweep: Sweep) -> Iterator[str]:
    runs = sweep.runs
    signs = {run.instance: _sign(data) for run, data in zip(runs, sweep.data, strict=True)}
    unfinished = sum(run.end is None for run in sweep.data)
    if unfinished or sweep.unreadable:
        counts = f"Runs not ended: {unfinished}. Jobs without a run: {len(sweep.unreadable)}."
        yield markup.banner(f"This sweep is incomplete. {counts}", good=False)
    yield markup.facts(
        {
            "runs": str(len(runs)),
            "settings compared": str(len({run.solver for run in runs})),
            "problems and starts": str(len({run.instance for run in runs})),
            "evaluations": f"{sum(run.evaluations for run in runs):,}",
        }
    )
    yield markup.section(
        "Ranking",
        "A run solves its problem at tolerance τ once it has a feasible f ≤ f* + τ (f0 − f*). "
        "f* is the best value known or found and f0 the worst first feasible value. Each τ column "
        f"gives the percentage of runs solved within {' / '.join(map(str, scoring.GROUPS))} times "
        "n + 1 evaluations, for n variables. The score is the mean of the nine."
        + " A maximised f enters with the opposite sign." * (-1 in signs.values())
        + (
            " With several objectives, f is the hypervolume of a run's front, as a share of that "
            "of all the problem's runs together."
        )
        * any(run.has_front for run in sweep.data)
        + " A noisy run enters with its estimates, which cannot settle a τ finer than their errors."
        * any(run.estimates for run in sweep.data),
        markup.table(tables.scores(runs, sweep.gaps, timed=False)),
    )
    yield markup.section(
        "Data profiles",
        "The runs that a budget of evaluations, or of wall time, solves. Higher is better.",
        markup.picture(plot_profiles(sweep), "Data profiles by evaluations"),
        markup.picture(plot_profiles(sweep, by="time"), "Data profiles by time"),
    )
    yield markup.section(
        "Final values",
        "Over each problem's starts and seeds, with the median evaluations and time to reach them.",
        markup.table(tables.final_values(runs, signs)),
    )
    yield markup.section(
        "Runs",
        "For the page of one run: python -m madsfw.report FOLDER",
        markup.table(_runs(sweep)),
    )


def _sign(run: RunData) -> float:
    return -1 if run.has_front else run.sign


def _runs(sweep: Sweep) -> tables.Table:
    table = [["folder", "problem", "solver", "seed", "f", "evaluations", "status"]]
    for data, run in zip(sweep.data, sweep.runs, strict=True):
        error = data.estimate.error if data.estimate else 0.0
        value = plus_minus(_sign(data) * run.best, error) if run.best < math.inf else ""
        if data.has_front:
            value += f" (front of {len(front.members(data))})"
        table.append(
            [
                str(data.folder.relative_to(sweep.folder)),
                run.instance,
                run.solver,
                str(data.settings.get("seed", "")),
                value if run.best < math.inf else "not feasible",
                str(run.evaluations),
                data.end["status"] if data.end else run.status,
            ]
        )
    for folder, cause in sweep.unreadable.items():
        table.append([str(folder.relative_to(sweep.folder)), *[""] * 5, cause])
    return table
