"""Further steps for idle workers, so that one round finds the right radius and a feasible point.

A variant solves the subproblem within a multiple of the step's length. With a *caution* γ it also
keeps the margin γ v_j from each inequality, where v_j is its variation over that length.
"""

from collections.abc import Callable
from dataclasses import replace

from madsfw.mads.strategy import State
from madsfw.search.common.neighbourhood import Neighbourhood
from madsfw.search.quadratic.step import Trial

#: Each multiple with its caution, the most useful first.
_VARIANTS = (
    *((3, 0), (1, 0.03), (9, 0), (0.4, 0), (3, 0.1), (1, 0.2), (27, 0)),
    *((1, 0.005), (0.15, 0), (1.7, 0), (9, 0.1), (0.4, 0.05), (5, 0), (81, 0)),
)
#: The steps take this share of the workers, and the others keep the sample set well poised.
_SHARE = 0.6
#: A variant is tried only if it lies this share of its length away from the others.
_DISTINCT = 0.2

#: The trial within a radius and with a caution, if there is one.
Solve = Callable[[float, float], Trial | None]


def with_variants(near: Neighbourhood, trial: Trial, solve: Solve, count: int) -> list[Trial]:
    trials, most = [trial], max(int(_SHARE * count), min(count - 1, 3))
    for factor, caution in _VARIANTS:
        if len(trials) >= most or (caution and not near.outputs.inequalities):
            continue
        if (other := solve(factor * trial.length, caution)) is not None:
            gap = min(near.metric.length(near.step(other.x) - near.step(each.x)) for each in trials)
            if gap > (caution / 3 or _DISTINCT) * min(other.length, trial.length):
                trials.append(replace(other, is_variant=True))
    return trials


def one_variant(state: State, radius: float, solve: Solve) -> Trial | None:
    """For a worker that comes free while a step is under way; half the time, none."""
    if state.rng.random() < 0.5:
        return None
    factor, caution = ((1, 0), (1, 0), *_VARIANTS)[
        int((len(_VARIANTS) + 2) * state.rng.random() ** 2)
    ]
    trial = solve(factor * radius, caution)
    return trial and replace(trial, is_variant=True)
