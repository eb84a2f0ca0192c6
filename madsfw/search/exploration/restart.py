"""The global search: it shares the budget out among basins.

A run alternates between descents, which the other searches make, and turns of sampling. Short
descents with other labels (``rivals``) come before a turn. After one comes the first of these that
applies:

1. a descent from a point that the turn found better than all before;
2. the rest of the descent that the turn interrupted, if sampling has never won;
3. a slice of polishing for the best basin, if twice the time of the last slice has passed since,
   or if the scales are in doubt there;
4. MADS on the best basin until its mesh converges, if it has long been the best;
5. a descent from a new start.

The slices grow, and a basin that stays the best comes to 4, so the guarantee of MADS holds for the
answer. No other basin is polled beyond its first failure.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.base.threads import single_thread
from madsfw.mads.steps import Step
from madsfw.mads.strategy import Proposal, Restart, State
from madsfw.registry import register
from madsfw.search.common.constants import max_rounds
from madsfw.search.common.options import SurrogateOptions
from madsfw.search.common.supervisor import Supervisor
from madsfw.search.exploration.acquisition import BONUSES, Models
from madsfw.search.exploration.archive import Archive, standing
from madsfw.search.exploration.basins import SAME, Basins, Way
from madsfw.search.exploration.course import Aim, Course, End
from madsfw.search.exploration.patience import renewed_patience
from madsfw.search.exploration.rivals import Rivals
from madsfw.search.exploration.ruggedness import Ruggedness
from madsfw.search.exploration.sampler import JUMPS, Draw, Move, Sampler

_MOVES = [*JUMPS, Move(Draw.ANYWHERE, share=3), Move(Draw.TREND, share=3)]
#: In groups, how long a turn goes on without a win.
_LEAST_PATIENCE, _FIRST_PATIENCE, _MOST_PATIENCE = 1.5, 3.0, 6.0
#: As shares of the objective's spread: a win of the sampling, and a better basin.
_WIN, _BETTER = 0.01, 1e-4
_LESS_VIOLATION = 0.99
#: In groups, the first slice of polishing: once a better basin has turned up, and until then.
_SLICE, _UNRIVALLED_SLICE = 7.0, 20.0
#: The factor from one slice to the next, and the time between two in slices.
_SLICE_GROWTH, _BETWEEN_SLICES = 1.5, 2.0
#: In groups, how long a basin is the best before it is finished: on a rugged function, and not.
_FINISH_RUGGED, _FINISH_PLAIN = 50, 20
#: A basin whose models never settle, as with noise, waits this many times as long.
_UNSETTLED = 2
#: The first step as a share of the run's: from a start near good points, to polish, and to finish.
_NEAR_SHARE, _POLISH_SHARE, _FINISH_SHARE = 0.25, 0.1, 0.01
#: In units, a value so small that the variable may have a size of its own.
_TINY = 1e-3


@register("search", "restart")
class RestartSearch(Supervisor):
    """The global search: samples by the ensemble and its σ, and descends in several basins."""

    reads = ("models", "weighting", "uncertainty")

    def __init__(self, options: SurrogateOptions, bonus: str = BONUSES[0]) -> None:
        self._sampler = Sampler(Models(options, bonus), _MOVES)
        self._ruggedness, self._rival_labels = Ruggedness(), Rivals()
        self._restarts = -1
        self._aim = Aim.APPRAISE
        #: The evaluations left in the turn of sampling, if one is under way; and its patience.
        self._turn: float | None = None
        self._patience = _FIRST_PATIENCE
        #: The best row when the last descent ended, and how the last descent in its basin ended.
        self._best: tuple[int, End] | None = None
        #: When that basin was found, and the descents elsewhere since.
        self._found_at = self._rivals = self._rescaled_at = 0
        self._slice, self._polish_at = _UNRIVALLED_SLICE, 0.0
        #: The ends of descents, to be recorded with the next point for the report.
        self._news: list[dict[str, Any]] = []

    def rounds(self, state: State) -> int:
        return max_rounds(state.space.n) * state.may_restart

    def supervise(self, state: State, count: int, critical: bool) -> Proposal | None:
        self._follow(state, count)
        if self._turn is None:
            # A quasi-Newton descent soon ends by itself, ripples or not.
            quick = state.history.origins[-1].step == Step.QUASI_NEWTON
            if state.endless and not (state.restarts or critical or quick):
                test = self._ruggedness.test(state, self._course, self._archive)
                if test is not None:
                    return test
            if (end := self._end(state, critical)) is None:
                return None
            self._close(state, end)
            with single_thread():
                if (start := self._rival_labels.next_start(state, self._archive)) is not None:
                    return self._begin(start, Aim.APPRAISE, 1.0)
            if not state.endless:
                return self._begin(state.history.X[state.history.best], Aim.FINISH, _POLISH_SHARE)
            self._turn = self._patience * self._course.group
        with single_thread():
            return self._sample(state, count) or self._go_on(state)

    def restart(self, state: State, converged: bool) -> Floats | None:
        if not converged or state.history.best is None:
            return None
        self._aim, self._turn = Aim.APPRAISE, None
        if not state.endless:
            self._aim = Aim.FINISH
            return state.history.X[state.history.best]
        if not state.barrier.centres:
            return self._basins.empty_start(state)
        self._follow(state, 1)
        self._close(state, End.CONVERGED)
        with single_thread():
            return self._basins.next_start(state, self._sampler, self._ruggedness.shown)

    def _follow(self, state: State, count: int) -> None:
        if self._restarts < 0:
            self._archive = Archive(state)
            self._basins = Basins(self._archive)
        if self._restarts != state.restarts:
            self._restarts, self._course = state.restarts, Course(state, self._aim)
        self._archive.update(state)
        if self._turn is None and self._course.follow(state, count):
            self._ruggedness.note_move(state, self._course)

    def _end(self, state: State, critical: bool) -> End | None:
        course, history = self._course, state.history
        if course.aim is Aim.FINISH:
            return None
        assert history.best is not None
        behind = standing(state, state.centre) > standing(state, history.best)
        if behind and state.restarts and course.aim is Aim.APPRAISE:
            if history.h[state.centre] == 0 and self._basins.merges(state, course):
                return End.MERGED
            return End.CRITICAL if critical else course.end_behind(state)
        if critical:
            return End.CRITICAL
        rugged = self._ruggedness.shown or state.space.any_unordered
        spread = self._archive.spread(state) if rugged else 0.0
        return course.end_ahead(state, rugged, spread, self._slice)

    def _close(self, state: State, end: End) -> None:
        history, course, centre = state.history, self._course, state.centre
        assert history.best is not None
        is_best = course.aim is Aim.APPRAISE and self._beats_the_best(state)
        self._basins.note(state, course, end, is_best)
        self._rival_labels.note(state, is_best)
        if is_best:
            self._sampler.reward(course.start)
            self._found_at, self._rivals = len(history), 0
            if self._best is not None:
                self._ruggedness.shown, self._slice = True, _SLICE
        elif course.aim is Aim.APPRAISE:
            self._rivals += 1
            self._ruggedness.shown |= end is End.BEHIND
        else:
            self._polish_at = len(history) + _BETWEEN_SLICES * course.age(state) * course.group
            self._slice *= _SLICE_GROWTH
        if self._best is None or is_best or course.aim is not Aim.APPRAISE:
            self._best = history.best, end
        self._end_of_last, self._wins = end, self._sampler.wins
        if history.h[centre] == 0 and end is not End.MERGED:
            self._news.append({"x": history.full_X[centre].tolist(), "end": end.value})

    def _beats_the_best(self, state: State) -> bool:
        if self._best is None:
            return True
        h, f, rival = state.history.h, state.history.f, self._best[0]
        mark = _LESS_VIOLATION * h[rival], f[rival] - _BETTER * self._archive.spread(state)
        return bool((h[state.centre], f[state.centre]) < mark)

    def _sample(self, state: State, count: int) -> Proposal | None:
        """The next points of the turn, unless it is over."""
        sampler, archive, group = self._sampler, self._archive, self._course.group
        assert self._turn is not None
        assert state.history.best is not None
        if sampler.absorb(state, _WIN * archive.spread(state)):
            self._turn, self._ruggedness.shown = self._patience * group, True
        if self._turn < 1 and self._ruggedness.shown and sampler.trend.advances(state, archive):
            self._turn = _LEAST_PATIENCE * group * self._basins.ripples
        if self._turn < 1:
            return None
        self._turn -= count
        proposal = sampler.propose(state, archive, state.history.best, count, self._basins.ripples)
        if proposal is None or not self._news:
            return proposal
        news, self._news = self._news, []
        return replace(proposal, details={**(proposal.details or {}), "optima": news})

    def _go_on(self, state: State) -> Restart | None:
        """What follows a turn; ``None`` for the descent that it interrupted."""
        history, course = state.history, self._course
        assert self._best is not None
        assert history.best is not None
        (row, end), best, self._turn = self._best, history.X[history.best], None
        won = self._sampler.wins > self._wins
        self._patience = renewed_patience(self._patience, won, _LEAST_PATIENCE, _MOST_PATIENCE)
        moved = self._archive.distances(history.X[row], best) > 2 * SAME
        if history.best not in (row, *course.rows) and (won or moved):
            return self._begin(best, Aim.APPRAISE, _NEAR_SHARE)
        if end is End.CONVERGED and not history.answer.is_matched_by(row, history.f, history.h):
            end = End.CRITICAL
        self._best = (row if end is End.CONVERGED else history.best), end
        may_polish = end not in (End.CRITICAL, End.CONVERGED) and len(history) >= self._polish_at
        if may_polish and self._end_of_last is End.APPRAISED and not self._sampler.wins:
            course.go_on(state, Aim.POLISH)
            return None
        tiny = (np.abs(best) < _TINY * self._archive.unit) & ~state.space.granular
        doubtful = state.scales.asked or bool(tiny.any())
        # Other basins mean little while a wrong scale may hide what this one holds.
        urgent = doubtful and end is not End.CONVERGED and self._rescaled_at != self._found_at
        if urgent and (end is not End.APPRAISED or self._slice > _UNRIVALLED_SLICE):
            self._rescaled_at = self._found_at
            return self._begin(best, Aim.POLISH, _POLISH_SHARE, rescale=True)
        if may_polish and self._rivals:
            return self._begin(best, Aim.POLISH, _POLISH_SHARE, doubtful)
        wait = _FINISH_RUGGED if self._ruggedness.shown else _FINISH_PLAIN
        wait *= course.group * (1 if end is End.CRITICAL else _UNSETTLED)
        if end is not End.CONVERGED and len(history) - self._found_at > wait:
            return self._begin(best, Aim.FINISH, _FINISH_SHARE)
        start = self._basins.next_start(state, self._sampler, self._ruggedness.shown)
        if start is None:
            return self._begin(best, Aim.FINISH, _FINISH_SHARE)
        return self._begin(start, Aim.APPRAISE, 1.0 if self._basins.way is Way.FAR else _NEAR_SHARE)

    def _begin(self, x: Floats, aim: Aim, share: float, rescale: bool = False) -> Restart:
        self._aim = aim
        return Restart(x, Step.RESTART, share=share, rescale=rescale)
