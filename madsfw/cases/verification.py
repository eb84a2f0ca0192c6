"""The order in which a design is run in all the scenarios, the most suspect first.

The cases come first, in chunks that double in size if an earlier design has ranked them. Then come
the corners, first of the cases that govern. With k tolerances, k + 1 corners are *probes*: the
lowest, and those that differ from it in one variable. They give each inequality a linear model,
which *points* to its worst corner. If there are at most 16 corners, all the others follow.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.cases.calls import Calls, Design, Worst
from madsfw.definition.scenarios import Scenario

#: With up to this many tolerances every corner is run.
ALL_CORNERS = 4
#: A corner is pointed to unless its limit would hold at this many times the predicted change.
_SAFETY = 3.0
_FIRST_CHUNK = 4


class Verification:
    """``working`` are the scenarios that every design runs, and ``danger`` ranks the cases."""

    def __init__(
        self, calls: Calls, design: Design, working: list[Scenario], danger: Floats | None = None
    ) -> None:
        self._calls, self.design = calls, design
        self._danger = np.full(len(calls.scenarios.names), np.nan) if danger is None else danger
        #: Those of the stages so far, and the last stage.
        self.scenarios, self.stage = list(working), list(working)
        #: Whether what has been run so far is enough to choose another working set.
        self.is_telling = False
        #: Whether it is to end as soon as it is telling.
        self.is_screening = False

    def advance(self) -> bool:
        """Go on to the next stage that needs a call; False if there is none."""
        reached = dict.fromkeys(self.scenarios)
        for stage, telling in self._stages():
            reached |= dict.fromkeys(stage)
            self.scenarios, self.stage = list(reached), stage
            if self._calls.missing(self.design, stage):
                return not self.worst().failed
            if self.worst().failed:
                break
            self.is_telling = telling
        return False

    def worst(self) -> Worst:
        return self._calls.worst(self.design, self.scenarios)

    def _stages(self) -> Iterator[tuple[list[Scenario], bool]]:
        """Each is made once those before it have been run. Its flag becomes ``is_telling``."""
        tolerances, ranked = len(self._calls.scenarios.toleranced), not np.isnan(self._danger).any()
        cases = np.argsort(-self._danger, kind="stable").tolist()
        size = _FIRST_CHUNK if ranked else len(cases)
        while size < len(cases):
            yield list(map(Scenario, cases[:size])), True
            size *= 2
        yield list(map(Scenario, cases)), ranked and not tolerances
        if not tolerances:
            return
        nominal = self._calls.worst(self.design, map(Scenario, cases))
        leading = sorted({cases[k] for k in nominal.governing[1:]}) or cases[:1]
        for group in (leading, cases):
            yield [Scenario(case, c) for case in group for c in _probes(tolerances)], False
            yield [Scenario(case, c) for case in group for c in self._pointed(case)], True
        if tolerances <= ALL_CORNERS:
            yield certain(self._calls), True

    def _pointed(self, case: int) -> list[tuple[int, ...]]:
        calls, history = self._calls, self._calls.history
        probes = [Scenario(case, c) for c in _probes(len(calls.scenarios.toleranced))]
        rows = calls.worst(self.design, [Scenario(case), *probes]).rows
        nominal, lowest, *others = history.Z[rows][:, history.outputs.c]
        changes = np.array(others) - lowest
        predicted = lowest + np.maximum(changes, 0).sum(axis=0)
        near = nominal + _SAFETY * np.abs(changes).sum(axis=0) / 2 > 0
        signs = np.where(changes > 0, 1, -1).T[near | (predicted > 0)]
        return list(dict.fromkeys(map(tuple, signs.tolist())))


def certain(calls: Calls) -> list[Scenario]:
    """The scenarios that every verification runs, whatever its models point to."""
    tolerances = len(calls.scenarios.toleranced)
    corners = _probes(tolerances)
    if tolerances <= ALL_CORNERS:
        corners = list(dict.fromkeys([*corners, *product((-1, 1), repeat=tolerances)]))
    cases = range(len(calls.scenarios.names))
    return [Scenario(case, c) for c in dict.fromkeys([(), *corners]) for case in cases]


def first_stage(calls: Calls, danger: Floats) -> int:
    """About how many calls it takes until a verification is telling."""
    cases = len(danger) if np.isnan(danger).any() else min(len(danger), _FIRST_CHUNK)
    return cases + len(calls.scenarios.toleranced)


def pointed_corners(calls: Calls, verified: Worst | None) -> int:
    """About how many calls a verification needs beyond the certain ones, by an earlier one."""
    cases, tolerances = len(calls.scenarios.names), len(calls.scenarios.toleranced)
    if tolerances <= ALL_CORNERS:
        return 0
    if verified is None:
        return cases * min(calls.history.outputs.inequalities, tolerances)
    return len(verified.scenarios) - cases * (tolerances + 2) + cases


def _probes(tolerances: int) -> list[tuple[int, ...]]:
    signs = 2 * np.eye(tolerances + 1, tolerances, k=-1, dtype=int) - 1
    return list(map(tuple, signs.tolist()))
