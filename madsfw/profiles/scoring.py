"""Data profiles (Moré and Wild, 2009) and the score that sums them up."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from statistics import fmean
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from madsfw.base.arrays import Floats
from madsfw.profiles.record import Run

TOLERANCES = (1e-1, 1e-3, 1e-5)
#: The budgets of the score, in groups of n + 1 evaluations.
GROUPS = (10, 25, 100)
#: Only these set f0, so that a new solver cannot widen the gap that it has to close.
REFERENCE_SOLVERS = ("cobyla", "cobyqa", "nomad", "nomad_poll")

Measure = Literal["evaluations", "time"]


class Gap(NamedTuple):
    """The way that a run has to go on one instance."""

    f0: float
    f_star: float

    def target(self, tolerance: float) -> float:
        return self.f_star + tolerance * (self.f0 - self.f_star)

    def left(self, f: float) -> float:
        """The share of the way that is left at a value."""
        return (f - self.f_star) / (self.f0 - self.f_star)


class Rule(NamedTuple):
    """The tolerances and budgets over which a score averages the credit; see ``steps``."""

    tolerances: tuple[float | None, ...] = TOLERANCES
    groups: tuple[float, ...] = GROUPS
    #: Whether the budgets are in groups of n + 1 evaluations, and not as a run counts its cost.
    grouped: bool = True


USUAL = Rule()


def grouped(runs: Iterable[Run], key: Callable[[Run], str]) -> dict[str, list[Run]]:
    groups = defaultdict(list)
    for run in runs:
        groups[key(run)].append(run)
    return dict(groups)


def comparable(runs: Iterable[Run]) -> list[list[Run]]:
    """The runs, parted into groups of instances on which the same solvers ran."""
    groups: dict[frozenset[str], list[Run]] = defaultdict(list)
    for same in grouped(runs, lambda run: run.instance).values():
        groups[frozenset(run.solver for run in same)] += same
    return list(groups.values())


def find_gaps(runs: Iterable[Run], best_known: Mapping[str, float | None]) -> dict[str, Gap]:
    """The gap of each instance on which some run is feasible.

    f0 is the largest first feasible value of the reference solvers or, if they have none, of all.
    """
    gaps = {}
    for name, feasible in grouped((run for run in runs if run.trace), lambda r: r.instance).items():
        references = [run for run in feasible if run.solver in REFERENCE_SOLVERS]
        f0 = max(run.trace[0].f for run in references or feasible)
        known = best_known.get(name)
        gaps[name] = Gap(f0, min(math.inf if known is None else known, *(r.best for r in feasible)))
    return gaps


def steps(
    run: Run, gaps: Mapping[str, Gap], tolerance: float | None, measure: Measure = "evaluations"
) -> list[tuple[float, float]]:
    """Each change in a run's credit: the groups of n + 1 evaluations, or seconds, and the credit.

    The credit is 1 while the run's answer is within the tolerance, and else 0. With no tolerance it
    is the share of the gap that the answer closes.
    """
    changes, last = [], 0.0
    for step in run.trace:
        gap = gaps[run.instance]
        if tolerance is None:
            credit = 1 - gap.left(step.f)
        else:
            credit = float(step.f <= gap.target(tolerance))
        if credit != last:
            cost = step.seconds if measure == "time" else step.evaluations / (run.n + 1)
            changes.append((cost, last := credit))
    return changes


def profile(
    runs: Sequence[Run],
    gaps: Mapping[str, Gap],
    tolerance: float | None,
    budgets: ArrayLike,
    measure: Measure = "evaluations",
) -> Floats:
    """The mean credit of the runs at each budget, in percent."""
    total = np.zeros(np.shape(budgets))
    for run in runs:
        costs, credits = np.transpose([(-math.inf, 0), *steps(run, gaps, tolerance, measure)])
        total += credits[np.searchsorted(costs, budgets, side="right") - 1]
    return 100 * total / len(runs)


def cells(runs: Sequence[Run], gaps: Mapping[str, Gap], rule: Rule = USUAL) -> Floats:
    """The profile, with a row for each tolerance and a column for each budget."""
    runs = runs if rule.grouped else [replace(run, n=0) for run in runs]
    return np.array([profile(runs, gaps, tau, rule.groups) for tau in rule.tolerances])


def score(runs: Sequence[Run], gaps: Mapping[str, Gap], rule: Rule = USUAL) -> float:
    """The mean of the cells."""
    return fmean(cells(runs, gaps, rule).flat)


def cost_to(run: Run, gaps: Mapping[str, Gap], tolerance: float) -> float:
    """What a run took to first meet the tolerance; twice its budget if it never did."""
    met = (s for s in run.trace if s.f <= gaps[run.instance].target(tolerance))
    return next((step.evaluations for step in met), 2 * run.budget)
