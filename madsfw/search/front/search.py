"""Shares the evaluations between the trust region and the ensemble, by what each has lately gained.

An iteration's search ends after a run of points that gain nothing, and the poll gets its turn.
"""

import numpy as np

from madsfw.base.checks import flag
from madsfw.base.threads import single_thread
from madsfw.errors import InputError
from madsfw.mads.steps import Step
from madsfw.mads.strategy import Proposal, Search, State
from madsfw.registry import register
from madsfw.search.common.constants import TINY, max_rounds
from madsfw.search.common.options import SurrogateOptions
from madsfw.search.common.scales import FINE_MESH
from madsfw.search.front.improvement import HypervolumeImprovement
from madsfw.search.front.samples import REACHES, Samples, draw_centre
from madsfw.search.front.steps import Steps

#: The odds of the steps and of each way of sampling while all gain alike; and the share of those
#: that is left to one which gains nothing.
_SHARES, _LEAST_CREDIT = np.array([4.0, *np.full(len(REACHES), 0.5)]), 0.25
#: A credit is a moving mean of the gains, each over the moving mean of all, up to a limit.
_CREDIT_RATE, _LEVEL_RATE, _MOST_CREDIT = 0.15, 0.1, 5.0
#: In groups of n + 1 evaluations: the run without a gain that ends the search.
_PATIENCE = 2.0
#: So many groups go to the steps, before the ensemble has anything to learn from.
_FIRST_GROUPS = 2
#: One gain raises the mean of all by no more than a gain this many times as large.
_MOST_LEVELS = 10
#: Iterations without a new point.
_MOST_IDLE = 20
#: The chance that a member is tried with another label, which then gets some steps.
_RELABELLING = 0.06


@register("search", "front")
class FrontSearch(Search):
    """For several objectives: trust regions near the front, and the ensemble across its gaps."""

    poll = "ortho_np1"
    mesh_refinement = FINE_MESH
    speculate = False
    reads = ("models", "weighting", "uncertainty")

    def __init__(self, options: SurrogateOptions, steps: bool = True, samples: bool = True) -> None:
        self._steps, self._samples = Steps(), Samples(options)
        used = [flag("search.steps", steps)] + [flag("search.samples", samples)] * len(REACHES)
        self._shares = _SHARES * used
        if not self._shares.any():
            raise InputError("The search front needs its steps or its samples.")
        self._credit, self._level = np.ones(len(_SHARES)), 0.0
        #: For each point under way, which of the ways proposed it.
        self._ways: dict[bytes, int] = {}
        #: The front as it was before the rows that are not yet taken in.
        self._members = np.empty(0, dtype=np.intp)
        self._seen = self._misses = 0

    def rounds(self, state: State) -> int:
        self._misses = 0
        # In a discrete space that has run out, the models would be fitted for nothing.
        origins = state.history.origins
        idle = state.iteration - origins[-1].iteration > _MOST_IDLE and origins[-1].iteration
        return 0 if idle else max_rounds(state.space.n)

    def propose(self, state: State, count: int) -> Proposal | None:
        with single_thread():
            gain = HypervolumeImprovement(state.history)
            self._take_in(state, gain)
            if self._misses > _PATIENCE * state.simplex:
                return None
            if state.space.any_unordered and state.rng.random() < _RELABELLING:
                others = state.space.relabelled(state.history.X[draw_centre(state, gain)])
                other = state.within(state.rng.choice(others))
                return Proposal(other, Step.DISCRETE, projected=True)
            odds = self._shares * (self._credit + _LEAST_CREDIT)
            way = int(state.rng.choice(len(odds), p=odds / odds.sum()))
            early = len(state.history) <= _FIRST_GROUPS * state.simplex
            if self._shares[0] and (way == 0 or early):
                if (proposal := self._steps.propose(state, gain, count)) is not None:
                    return self._noted(proposal, 0)
                way = 1 + int(state.rng.integers(len(REACHES)))
            if not self._shares[way]:
                return None
            proposal = self._samples.propose(state, gain, REACHES[way - 1], 1)
            return None if proposal is None else self._noted(proposal, way)

    def _noted(self, proposal: Proposal, way: int) -> Proposal:
        if proposal.step != Step.GEOMETRY:
            self._ways |= {x.tobytes(): way for x in np.atleast_2d(proposal.points)}
        return proposal

    def _take_in(self, state: State, gain: HypervolumeImprovement) -> None:
        history, front = state.history, gain.scaled(state.history.F[self._members])
        for row in range(self._seen, len(history)):
            potential = gain.of(history.F[row], front) if history.ok[row] else 0.0
            self._steps.note(state, row, gain, potential)
            gained = potential * (history.h[row] == 0)
            if gained:
                front = np.vstack([front, gain.scaled(history.F[row])])
            if (way := self._ways.pop(history.X[row].tobytes(), None)) is None:
                continue
            if not len(gain.rows):
                gained = float(row == history.best)
            self._misses = 0 if gained else self._misses + 1
            reward = min(gained / (self._level + TINY), _MOST_CREDIT)
            counted = min(gained, _MOST_LEVELS * self._level or np.inf)
            self._level += _LEVEL_RATE * (counted - self._level)
            self._credit[way] += _CREDIT_RATE * (reward - self._credit[way])
        self._seen, self._members = len(history), gain.rows
        self._ways = {key: way for key, way in self._ways.items() if key in state.pending}
