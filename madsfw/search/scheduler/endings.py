"""The rules by which a local run ends before its mesh has converged."""

from enum import StrEnum

import numpy as np

from madsfw.mads.strategy import State
from madsfw.search.scheduler.local_run import LocalRun
from madsfw.search.scheduler.settings import LONG, SETTLED, SHORT, SLOW


class End(StrEnum):
    """Why a local run ended. The journal records these words."""

    CONVERGED = "converged"
    #: Its models show that nothing is left to gain.
    CRITICAL = "critical"
    #: It has come far enough to show what its basin is worth.
    APPRAISED = "appraised"
    #: It gains too slowly to catch up with the best.
    BEHIND = "behind"
    INFEASIBLE = "infeasible"


def end_behind(state: State, run: LocalRun) -> End | None:
    """For a run that has not caught up with the best point. One failed poll ends it."""
    end = End.INFEASIBLE if state.history.h[state.centre] > 0 else End.BEHIND
    return end if state.failures or is_hopeless(state, run) else None


def is_hopeless(state: State, run: LocalRun) -> bool:
    """Whether it comes no nearer to feasibility, or gains too slowly to catch up."""
    h, f, start, centre = state.history.h, state.history.f, run.incumbents[0], run.incumbents[-1]
    gain = run.gain(state, _window(state))
    if h[centre] > 0:
        return not gain
    own = f[start] - f[centre] if h[start] == 0 else np.inf
    # A run that still gains much by its own measure may be entering a narrow well.
    levelled = gain <= SLOW * own or run.age > 2 * LONG
    return levelled and run.age > SHORT + 1 and gain < SLOW * (f[centre] - f[state.history.best])


def end_ahead(state: State, run: LocalRun, spread: float | None, least_age: float) -> End | None:
    """For the run that holds the best point. ``spread`` is given if the function is multimodal."""
    history = state.history
    if history.h[state.centre] > 0:
        return End.INFEASIBLE if state.failures > 1 and not run.gain(state, LONG) else None
    settled = spread and run.age > least_age and run.gain(state, _window(state)) < SETTLED * spread
    return End.APPRAISED if settled else None


def _window(state: State) -> float:
    """With constraints the incumbent moves only now and then, so it is watched for longer."""
    return SHORT * (2 if state.history.outputs.constraints else 1)
