"""The figures of one run. Each function takes its folder, or what `load_run` made of it."""

from __future__ import annotations

import math
from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.definition.kinds import Choice, Kind, Real, limits
from madsfw.profiles.style import COLOURS, line_style, literal, new_figure
from madsfw.report import front
from madsfw.report.run import RunData, as_run
from madsfw.tables.text import FilePath

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_NAMED_VARIABLES = 30
#: Up to this many variables have room for ticks of their own, and for this many each.
MAX_TICKED_VARIABLES, MAX_TICKS = 10, 10
MAX_CAUSES = 6
MAX_WEIGHT_COLUMNS = 150
BLUE, RED = COLOURS[:2]
_TICK: dict = {"va": "center", "fontsize": "x-small", "color": "0.3"}


def plot_answer(run: RunData | FilePath) -> Figure:
    """Where the first point and the answer lie between each variable's bounds."""
    run = as_run(run)
    figure, (axes,) = new_figure(2.4)
    space, best = run.space, run.history.best
    shown = space.free[space.bounded]
    if best is None or not len(shown):
        return say(figure, axes, "No answer with two-sided bounds to show")
    lower, upper = space.lower[space.bounded], space.upper[space.bounded]
    first, answer = (run.history.X[[0, best]][:, space.bounded] - lower) / (upper - lower)
    kinds = list((run.variables or {}).values())
    for column, i in enumerate(shown if kinds else ()):
        if isinstance(kind := kinds[i], Choice):
            # In the order of the user's list, which is not the solver's.
            first[column], answer[column] = run.history.full_X[[0, best], i] / (len(kind.texts) - 1)
        for height, text in _ticks(kind) if len(shown) <= MAX_TICKED_VARIABLES else ():
            axes.plot(i + 1, height, "_", color="0.5", zorder=2)
            axes.annotate(
                literal(text, 9), (i + 1, height), (7, 0), textcoords="offset points", **_TICK
            )
    axes.vlines(shown + 1, 0, 1, color="0.85", linewidth=3)
    axes.plot(shown + 1, first, "o", color="0.4", markerfacecolor="white", label="first point")
    axes.plot(shown + 1, answer, "o", color=BLUE, label="answer")
    axes.set_yticks([0, 1], ["lower bound", "upper bound"])
    axes.set(xlim=(shown[0] + 0.5, shown[-1] + 1.5), ylim=(-0.08, 1.08))
    axes.grid(False, axis="x")
    if len(shown) <= MAX_NAMED_VARIABLES:
        names = [literal(run.variable_names[i], 18) for i in shown]
        crowded = len(names) * max(map(len, names)) > 70
        axes.set_xticks(
            shown + 1, names, rotation=30 * crowded, ha="right" if crowded else "center"
        )
    else:
        axes.set_xlabel("variable")
    figure.legend(loc="outside right upper", frameon=False)
    return figure


def _ticks(kind: Kind) -> list[tuple[float, str]]:
    """The labels of a choice, or else the bounds and any decades between, each with its height."""
    if isinstance(kind, Choice):
        ticks = [(i / (len(kind.texts) - 1), text) for i, text in enumerate(kind.texts)]
        return ticks if len(ticks) <= MAX_TICKS else []
    lower, upper = limits(kind)
    ticks = [(0.0, f"{lower:.4g}"), (1.0, f"{upper:.4g}")]
    if isinstance(kind, Real) and kind.log:
        low, high = math.log10(lower), math.log10(upper)
        for power in range(math.ceil(low), math.ceil(high), math.ceil((high - low) / 6)):
            if 0.08 < (height := (power - low) / (high - low)) < 0.92:
                ticks.append((height, f"{10.0**power:g}"))
    return ticks


def plot_convergence(run: RunData | FilePath) -> Figure:
    """The best feasible f, its distance from the best known or the last, and the violation.

    Of a noisy run: the evaluations and the estimate with its band, in all and from close by.
    With several objectives: the hypervolume, what it lacks of the last, and the violation.
    """
    run = as_run(run)
    if run.scenarios:
        return _plot_verified(run)
    if run.estimates:
        return _plot_estimates(run)
    figure, panels = new_figure(2.9, 1, 3 if run.history.outputs.constraints else 2)
    titles = ["Best feasible f", "Distance from the last f", "Violation, until feasible"]
    rows = run.feasible_improvements
    if run.has_front:
        titles[:2] = "Hypervolume, as a share of the last", "Distance from the last"
        shown, values = front.volumes(run, front.lowered(run)[front.members(run)])
        distances = (1 - values).round(12)
    else:
        f = run.history.f[rows]
        reference = f.min(initial=np.inf)
        if run.best_known is not None and run.sign * run.best_known <= reference:
            reference, titles[1] = run.sign * run.best_known, "Distance from the best known f"
        shown, values, distances = rows, run.sign * f, f - reference
    for axes, title in zip(panels, titles, strict=False):
        _over_evaluations(axes, run)
        axes.set_title(title, fontsize="medium")
    if rows:
        _staircase(panels[0], run, shown, values)
        _log_staircase(panels[1], run, shown, distances, "reached")
    else:
        for axes in panels[:2]:
            say(figure, axes, "No feasible point")
    if run.history.outputs.constraints:
        violations = run.violations[run.improvements]
        _log_staircase(panels[2], run, run.improvements, violations, "feasible", RED)
        if rows and run.cost[rows[0]] > 1:
            panels[2].set_xlim(0, min(1.1 * run.cost[rows[0]], run.evaluations))
    return figure


def _plot_verified(run: RunData) -> Figure:
    figure, (axes,) = new_figure(2.6)
    answers = [e for _, e in run.estimates if not e.maxcv and (e.findings or {}).get("verified")]
    if not answers:
        return say(figure, axes, "No design that holds in all its calls")
    # A resumed run records its last answer again.
    f = {each.outcome.f: each.nfev for each in reversed(answers)}
    times, values = sorted(f.values()), sorted(f, key=f.__getitem__)
    axes.step([*times, run.evaluations], [*values, values[-1]], where="post", color=BLUE)
    axes.plot(times, values, "o", color=BLUE, markersize=4)
    axes.set_ylabel("f")
    _over_evaluations(axes, run)
    return figure


def _plot_estimates(run: RunData) -> Figure:
    figure, panels = new_figure(3.3, 1, 2)
    course = [estimate for _, estimate in run.estimates]
    answer, end = course[-1], max(run.evaluations, course[-1].nfev)
    times = np.array([*(each.nfev for each in course), end])
    f, errors, maxcv = np.array([(e.outcome.f, e.error, e.maxcv) for e in (*course, answer)]).T
    band: dict = {"step": "post", "color": BLUE, "alpha": 0.25, "linewidth": 0}
    for axes, title in zip(panels, ("The whole run", "Near the answer"), strict=True):
        axes.plot(run.cost, run.f, ".", color="0.65", markersize=3, label="evaluation", zorder=1)
        axes.fill_between(times, f - 2 * errors, f + 2 * errors, label="± 2 errors", **band)
        stairs = np.repeat(times, 2)[1:-1], np.repeat(f[:-1], 2)
        axes.plot(*stairs, color=BLUE, label="estimate")
        if maxcv.any():
            doubtful = np.where(np.repeat(maxcv[:-1], 2) > 0, stairs[1], np.nan)
            axes.plot(stairs[0], doubtful, color=RED, label="not shown feasible")
        axes.plot(end, f[-1], "*", color="black", markersize=11, label="answer", clip_on=False)
        _over_evaluations(axes, run)
        axes.set_title(title, fontsize="medium")
    # The closest third of the values shows the noise, and at least the band must fit.
    gaps = np.abs(run.f[run.history.ok] - f[-1])
    if reach := np.nanmax([3 * np.quantile(gaps, 1 / 3), 5 * errors[-1]]):
        panels[1].set_ylim(f[-1] - reach, f[-1] + reach)
    panels[0].set_ylabel("f")
    handles, labels = panels[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=5, frameon=False)
    return figure


def plot_residuals(run: RunData | FilePath) -> Figure:
    """The residuals of a fit's answer in their order, and how they are distributed."""
    residuals = as_run(run).residuals
    if not len(residuals):
        figure, (axes,) = new_figure(1.5)
        return say(figure, axes, "No answer with residuals to show")
    figure, (axes, side) = new_figure(2.6, 1, 2, sharey=True, width_ratios=(5, 1))
    count = len(residuals)
    axes.axhline(0, color="0.3", linewidth=0.8)
    axes.plot(np.arange(count), residuals, ".", color=BLUE, markersize=7 if count < 300 else 2)
    axes.set(xlabel="index", ylabel="residual")
    axes.locator_params("x", integer=True)
    edges = np.linspace(*axes.get_ylim(), min(math.isqrt(count) + 6, 50))
    side.hist(residuals, edges.tolist(), orientation="horizontal", color=BLUE, alpha=0.6)
    side.set_xlabel("count")
    side.locator_params("x", integer=True, nbins=3)
    return figure


def plot_frame(run: RunData | FilePath) -> Figure:
    """The size of the frame, which is how far the poll reaches."""
    run = as_run(run)
    figure, (axes,) = new_figure(2.2)
    frames = [origin.frame for origin in run.history.origins]
    axes.step(run.cost, frames, where="post", color=BLUE)
    axes.set(yscale="log", ylabel="frame / first frame")
    _over_evaluations(axes, run)
    return figure


def plot_steps(run: RunData | FilePath) -> Figure:
    """Which step proposed each improvement."""
    run = as_run(run)
    steps = np.array([origin.step for origin in run.history.origins], dtype=str)
    tried, won = Counter(steps.tolist()), Counter(steps[run.improvements].tolist())
    level = {step: index for index, step in enumerate(tried)}
    figure, (axes,) = new_figure(1.2 + 0.3 * len(tried))
    feasible = run.feasible_improvements
    gain = "joined the front" if run.has_front else "better feasible f"
    marks: list[tuple[list[int], str, dict]] = [
        (list(range(len(steps))), "evaluation", {"marker": "|", "color": "0.8"}),
        (
            sorted({*run.improvements} - {*feasible}),
            "less violation",
            {"marker": "s", "color": RED},
        ),
        (
            feasible,
            "was the answer" if run.estimates else gain,
            {"marker": "o", "color": BLUE},
        ),
    ]
    for rows, label, style in marks:
        heights = [level[step] for step in steps[rows]]
        axes.scatter(run.cost[rows], heights, s=22, label=label, clip_on=False, **style)
    labels = [f"{literal(step, 30)} ({won[step]} of {count})" for step, count in tried.items()]
    axes.set_yticks(range(len(tried)), labels)
    axes.set_ylim(len(tried) - 0.4, -0.6)
    _over_evaluations(axes, run)
    figure.legend(loc="outside upper right", ncols=3, frameon=False)
    return figure


def plot_failures(run: RunData | FilePath) -> Figure:
    """How the failures of each cause add up."""
    run = as_run(run)
    causes = list(run.failures.items())
    if len(causes) > MAX_CAUSES:
        rest = sorted(row for _, rows in causes[MAX_CAUSES - 1 :] for row in rows)
        causes[MAX_CAUSES - 1 :] = [("other causes", rest)]
    figure, (axes,) = new_figure(2.2 + 0.22 * len(causes))
    if not causes:
        return say(figure, axes, "No evaluation failed")
    for index, (cause, rows) in enumerate(causes):
        times = [0, *run.cost[rows], run.evaluations]
        counts = [*range(len(rows) + 1), len(rows)]
        axes.step(times, counts, where="post", label=literal(cause), **line_style(index))
    axes.set_ylabel("failures so far")
    axes.locator_params("y", integer=True)
    _over_evaluations(axes, run)
    figure.legend(loc="outside lower center", frameon=False)
    return figure


def plot_weights(run: RunData | FilePath) -> Figure:
    """The weight of each model for the objective, averaged over short stretches of the run."""
    run = as_run(run)
    weights = run.weights
    names = sorted({name for each in weights.values() for name in each})
    figure, (axes,) = new_figure(1.2 + 0.19 * max(len(names), 4))
    if not weights:
        return say(figure, axes, "No ensemble proposed a point")
    times = run.cost[list(weights)]
    edges = np.linspace(0, run.evaluations, min(len(weights) // 2 + 1, MAX_WEIGHT_COLUMNS) + 1)
    counts = np.histogram(times, edges)[0]
    sums = [
        np.histogram(times, edges, weights=[each.get(name, 0.0) for each in weights.values()])[0]
        for name in names
    ]
    means = np.array(sums) / np.where(counts, counts, np.nan)
    mesh = axes.pcolormesh(edges, np.arange(len(names) + 1) - 0.5, means, cmap="Blues", vmin=0)
    axes.set_yticks(range(len(names)), [literal(name, 30) for name in names], fontsize="small")
    axes.set_facecolor("0.85")
    axes.grid(False)
    axes.invert_yaxis()
    _over_evaluations(axes, run)
    figure.colorbar(mesh, label="weight", pad=0.02)
    return figure


def _over_evaluations(axes: Axes, run: RunData) -> None:
    axes.set(xlabel="evaluations", xlim=(0, max(run.evaluations, 1)))
    axes.locator_params("x", integer=True)


def _staircase(axes: Axes, run: RunData, rows: list[int], y: Floats, colour: str = BLUE) -> None:
    axes.step([*run.cost[rows], run.evaluations], [*y, y[-1]], where="post", color=colour)


def _log_staircase(
    axes: Axes, run: RunData, rows: list[int], y: Floats, at_zero: str, colour: str = BLUE
) -> None:
    """A logarithmic axis has no zero, so a line marks where the values reach it."""
    zeros = run.cost[rows][y <= 0]
    if (y > 0).any():
        axes.set_yscale("log")
        _staircase(axes, run, rows, np.where(y > 0, y, np.nan), colour)
        axes.plot(run.cost[rows][y > 0], y[y > 0], ".", color=colour, markersize=4)
    else:
        axes.set_yticks([])
    if len(zeros):
        axes.axvline(zeros[0], color="0.4", linestyle=":")
        axes.set_xlabel(f"evaluations ({at_zero} at {zeros[0]:.0f})")


def say(figure: Figure, axes: Axes, text: str) -> Figure:
    axes.set_axis_off()
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color="0.3")
    return figure
