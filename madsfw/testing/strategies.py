"""The rules for a poll and for a search, beside those of a run."""

import copy
import pickle
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import nnls

from madsfw import registry
from madsfw.mads.strategy import Poll, State
from madsfw.poll.guard import guarded_poll
from madsfw.search.common.options import SurrogateOptions
from madsfw.search.presets import make_search
from madsfw.testing.rule import require
from madsfw.testing.runs import CASES, advance, start


def spans(kind: str, spec: Any, objectives: int = 1) -> None:
    """The directions span the space positively, which the convergence of MADS rests on."""
    for state in _states(objectives):
        steps = _directions(spec, state) / state.mesh.reach
        n = state.space.n
        # These n + 1 vectors span positively, so it is enough to reach each of them.
        for goal in (*np.eye(n), -np.ones(n)):
            gap = nnls(steps.T, goal)[1]
            require(gap < 1e-8, f"No sum of them with positive weights gives {goal}.")


def follows_the_frame(kind: str, spec: Any, objectives: int = 1) -> None:
    """The directions have about the length of the frame, state.mesh.reach."""
    for state in _states(objectives):
        lengths = np.abs(_directions(spec, state) / state.mesh.reach).max(axis=1)
        require(lengths.max() <= state.space.n + 1, f"One is {lengths.max():.3g} frames long.")
        require(lengths.max() >= 0.1, f"The longest is {lengths.max():.3g} frames long.")


def reads_only(kind: str, spec: Any, objectives: int = 1) -> None:
    """It does not change the state that it is given."""
    for state in _states(objectives):
        before = _snapshot(state)
        if kind == "poll":
            _directions(spec, state)
        elif (search := make_search(spec, SurrogateOptions())).rounds(state):
            search.propose(state, 1)
        require(_snapshot(state) == before, "The history, mesh, barrier or space has changed.")


POLL_RULES = (spans, follows_the_frame, reads_only)
SEARCH_RULES = (reads_only,)


def _states(objectives: int) -> Iterator[State]:
    """States at the end of short runs, on their own mesh and on a much finer one."""
    for case in CASES.values():
        optimizer = start("search", "none", case, objectives)
        advance(optimizer)
        yield optimizer.state
    optimizer.state.mesh.refine(9)
    yield optimizer.state


def _directions(spec: Any, state: State) -> Any:
    poll = guarded_poll(copy.deepcopy(registry.create_as(Poll, "poll", spec)))
    return poll.directions(state, lambda steps: np.arange(len(steps)))


def _snapshot(state: State) -> bytes:
    history, space, mesh = state.history, state.space, state.mesh
    arrays = (history.X, history.Z, history.h, space.lower, space.upper, mesh.frame, mesh.size)
    # A front's barrier refers to the whole state, from whose generator a strategy may draw.
    barrier = {key: part for key, part in vars(state.barrier).items() if part is not state}
    return b"".join(array.tobytes() for array in arrays) + pickle.dumps(barrier)
