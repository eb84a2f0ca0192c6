"""Draws data profiles."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from madsfw import registry
from madsfw.profiles import scoring
from madsfw.profiles.record import Run
from madsfw.profiles.style import line_style, literal, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

AXIS_LABELS = {"evaluations": "groups of n + 1 evaluations", "time": "seconds"}


def draw(
    runs: Sequence[Run],
    gaps: Mapping[str, scoring.Gap],
    by: scoring.Measure,
    rule: scoring.Rule = scoring.USUAL,
) -> Figure:
    """The share of each solver's runs that a budget of evaluations, or of time, solves."""
    if by not in AXIS_LABELS:
        raise registry.unknown("measure", by, AXIS_LABELS)
    solvers = scoring.grouped(runs, lambda run: run.solver)
    ranking = sorted(solvers, key=lambda name: -scoring.score(solvers[name], gaps, rule))
    columns = max(1, min(5, 85 // (8 + max(map(len, ranking)))))
    height = 3.1 + 0.22 * math.ceil(len(ranking) / columns)
    figure, _ = new_figure(height, 1, len(rule.tolerances), sharex=True, sharey=True)
    panels = figure.axes

    if by == "time":
        times = [step.seconds for run in runs for step in run.trace if step.seconds > 0] or [1.0]
        low, high = max(min(times), max(times) / 1e5) / 2, 2 * max(times)
    else:
        low, high = 0, max(max(run.budget, run.evaluations, 1) / (run.n + 1) for run in runs)
    for axes, tolerance in zip(panels, rule.tolerances, strict=True):
        for index, name in enumerate(ranking):
            own = solvers[name]
            costs = [cost for run in own for cost, _ in scoring.steps(run, gaps, tolerance, by)]
            budgets = np.unique(np.clip([low, *costs, high], low, high))
            solved = scoring.profile(own, gaps, tolerance, budgets, by)
            axes.step(budgets, solved, where="post", label=literal(name), **line_style(index))
        if tolerance is not None:
            axes.set_title(f"τ = $10^{{{math.log10(tolerance):.0f}}}$")
        axes.set(xscale="log" if by == "time" else "linear", xlabel=AXIS_LABELS[by])
        axes.set(xlim=(low, high), ylim=(-2, 102))
    panels[0].set_ylabel("gap closed (%)" if None in rule.tolerances else "runs solved (%)")
    figure.legend(handles=panels[0].lines, loc="outside lower center", ncols=columns, frameon=False)
    return figure
