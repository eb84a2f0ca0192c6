"""Further steps for idle workers, so that one round finds the right radius and a feasible point.

A variant solves the subproblem within a multiple of the step's length, and perhaps with other
margins from the inequalities: wider ones are likelier to hold, and narrower ones come closer.
"""

from collections.abc import Callable
from dataclasses import replace

from madsfw.mads.strategy import State
from madsfw.search.common.neighbourhood import Neighbourhood
from madsfw.search.quadratic.step import USUAL, Caution, Trial

#: Each multiple with the two numbers of its caution, the most useful first.
_VARIANTS = (
    *((3, 1, 0), (1, 0.2, 0), (1, 1, 0.03), (9, 1, 0), (0.4, 1, 0), (3, 1, 0.1), (1, 1, 0.2)),
    *((27, 1, 0), (1, 1, 0.005), (0.15, 1, 0), (1.7, 1, 0), (9, 1, 0.1), (0.4, 1, 0.05)),
    *((5, 1, 0), (81, 1, 0)),
)
#: The steps take this share of the workers, and the others keep the sample set well poised.
_SHARE = 0.75
#: A variant must lie this share of its length from the others; with other margins, the second.
_DISTINCT, _OTHER_MARGINS = 0.2, 1e-3

#: The trial within a radius and with a caution, if there is one.
Solve = Callable[[float, Caution], Trial | None]


def with_variants(near: Neighbourhood, trial: Trial, solve: Solve, count: int) -> list[Trial]:
    trials, most = [trial], max(int(_SHARE * count), min(count - 1, 3))
    for factor, *margins in _VARIANTS:
        caution = Caution(*margins)
        if len(trials) >= most or (caution != USUAL and not near.outputs.inequalities):
            continue
        least = _DISTINCT if caution == USUAL else max(caution.extra / 3, _OTHER_MARGINS)
        other = solve(factor * trial.length, caution)
        if other and _gap(near, other, trials) > least * min(other.length, trial.length):
            trials.append(replace(other, is_variant=True))
    return trials


def one_variant(
    state: State, near: Neighbourhood, radius: float, solve: Solve, under_way: list[Trial]
) -> Trial | None:
    """For a worker that comes free while a step is under way; half the time, none."""
    if state.rng.random() < 0.5:
        return None
    choices = ((1, *USUAL), (1, *USUAL), *_VARIANTS)
    factor, *margins = choices[int(len(choices) * state.rng.random() ** 2)]
    trial = solve(factor * radius, Caution(*margins))
    if trial is None or _gap(near, trial, under_way) < _OTHER_MARGINS * trial.length:
        return None
    return replace(trial, is_variant=True)


def _gap(near: Neighbourhood, trial: Trial, others: list[Trial]) -> float:
    return min(float(near.metric.length(near.step(trial.x) - near.step(o.x))) for o in others)
