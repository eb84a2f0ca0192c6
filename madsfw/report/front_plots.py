"""The figures of a run with several objectives."""

from __future__ import annotations

import math
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.definition.kinds import Choice, Integer, Real
from madsfw.formats.landmarks import BALANCED
from madsfw.profiles.style import COLOURS, literal, new_figure
from madsfw.report import front
from madsfw.report.plots import BLUE, RED, say
from madsfw.report.run import RunData, as_run
from madsfw.tables.text import FilePath

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_PANELS = 24
#: As shares of the front's range: the margin of a view, and how far it follows worse points.
_MARGIN, _BEYOND = 0.05, 0.2
_ENDS = tuple(zip("sD^v", (RED, *COLOURS[2:5]), strict=True))


def plot_front(run: RunData | FilePath) -> Figure:
    """Each pair of objectives: the front with its landmarks, and the evaluations close to it."""
    run = as_run(run)
    rows, names, F = front.members(run), run.objective_names, run.F
    if not len(rows):
        return _no_front()
    pairs = list(combinations(range(len(names)), 2))
    lines = math.ceil(len(pairs) / 3)
    figure, panels = new_figure(
        4.6 if len(pairs) == 1 else 0.7 + 2.8 * lines, lines, len(pairs) // lines
    )
    feasible = run.history.h == 0
    others: list[tuple[Any, dict]] = [
        (run.history.ok & ~feasible, {"marker": "x", "color": "0.8", "label": "infeasible"}),
        (np.setdiff1d(np.flatnonzero(feasible), rows), {"color": "0.6", "label": "dominated"}),
    ]
    for axes, (i, j) in zip(panels, pairs, strict=True):
        for chosen, style in others:
            if len(points := F[chosen]):
                axes.scatter(points[:, i], points[:, j], s=9, linewidths=0.8, **style)
        _draw_front(axes, run, F[:, i], F[:, j])
        axes.set(xlabel=_label(run, i), ylabel=_label(run, j))
        axes.set(xlim=_view(run, i), ylim=_view(run, j))
    return _with_legend(figure, panels[0])


def _view(run: RunData, k: int) -> tuple[float, float]:
    """The limits of an objective's axis. Where the front has no range, the evaluations set one."""
    f = front.lowered(run)[:, k]
    own, tried = f[front.members(run)], f[run.history.ok]
    best, worst = own.min(), own.max()
    least = 1e-9 * abs(best)
    if worst - best <= least:
        worst = max(np.median(tried), best + (1e3 * least or 1.0))
    span = worst - best
    last = max(worst, min(tried.max(), worst + _BEYOND * span))
    ends = run.translation.signs[k] * np.array([best - _MARGIN * span, last + _MARGIN * span])
    return ends.min(), ends.max()


def plot_front_variables(run: RunData | FilePath) -> Figure:
    """The variables of the front's members, against the first of two objectives or each of more."""
    run = as_run(run)
    if not len(front.members(run)):
        return _no_front()
    count = len(run.objective_names)
    objectives = range(count if count > 2 else 1)
    shown = _most_varied(run, MAX_PANELS // len(objectives))
    cells = [(i, k) for i in shown for k in objectives]
    columns = count if count > 2 else min(len(cells), 2 if len(cells) == 4 else 3)
    lines = math.ceil(len(cells) / columns)
    figure, panels = new_figure(0.9 + 1.8 * lines, lines, columns)
    kinds = list((run.variables or {}).values())
    for place, (axes, (i, k)) in enumerate(zip(panels, cells, strict=False)):
        _draw_front(axes, run, run.F[:, k], run.history.full_X[:, i], size=0.6)
        axes.tick_params(which="both", labelsize="small")
        axes.set_xlabel(literal(run.objective_names[k], 24) * (place >= len(cells) - columns))
        axes.set_ylabel(literal(run.variable_names[i], 18) * (k == 0))
        kind = kinds[i] if kinds else None
        if isinstance(kind, Choice):
            used = np.unique(run.history.full_X[front.members(run), i]).astype(int)
            axes.set_yticks(used, [literal(kind.texts[label], 12) for label in used])
            axes.set_ylim(used[0] - 0.5, used[-1] + 0.5)
        elif isinstance(kind, Integer):
            axes.locator_params("y", integer=True, min_n_ticks=1)
        elif isinstance(kind, Real) and kind.log:
            axes.set_yscale("log")
    for axes in panels[len(cells) :]:
        axes.set_axis_off()
    return _with_legend(figure, panels[0])


def _most_varied(run: RunData, most: int) -> list[int]:
    """The variables that change most along the front, for the range that the run has tried."""
    X, space = run.history.X, run.space
    tried = np.ptp(X, axis=0)
    shares = X[front.members(run)].std(axis=0) / np.where(tried > 0, tried, 1)
    return sorted(space.free[np.argsort(-shares, kind="stable")[:most]].tolist()) or [0]


def _draw_front(axes: Axes, run: RunData, x: Floats, y: Floats, size: float = 1.0) -> None:
    """``x`` and ``y`` have a value for each row of the run."""
    rows, ends = front.members(run), front.marked(run)
    middle = ends.pop(BALANCED)
    axes.scatter(x[rows], y[rows], s=15 * size, color=BLUE, linewidths=0, label="front")
    for (role, row), (marker, colour) in zip(ends.items(), _ENDS, strict=False):
        style: dict = {"marker": marker, "facecolors": "none", "edgecolors": colour}
        axes.scatter(x[row], y[row], s=90 * size, linewidths=2, label=literal(role, 24), **style)
    style = {"marker": "*", "color": "black", "edgecolors": "white", "linewidths": 0.6}
    axes.scatter(x[middle], y[middle], s=260 * size, label=BALANCED, **style)


def _label(run: RunData, k: int) -> str:
    return literal(run.objective_names[k], 24) + ", maximised" * bool(run.translation.signs[k] < 0)


def _with_legend(figure: Figure, axes: Axes) -> Figure:
    handles, labels = axes.get_legend_handles_labels()
    columns = len(labels) if sum(len(label) + 8 for label in labels) < 110 else 4
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)
    return figure


def _no_front() -> Figure:
    figure, (axes,) = new_figure(1.5)
    return say(figure, axes, "No front to show")
