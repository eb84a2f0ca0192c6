"""Which scenarios the working set should have, by a design that has been run in many.

For each output, the worst scenario joins. An inequality counts only if it is *near*: if it would be
violated were its worst value to rise by half its spread over the scenarios. Whenever a set turns
out to lack something again, twice as many of the violated scenarios join, so that a problem in
which all govern needs few rounds. A member that binds nothing leaves, but only once.
"""

import numpy as np

from madsfw.base.arrays import Floats, Mask
from madsfw.cases.calls import Calls, Worst
from madsfw.definition.outcome import HUGE
from madsfw.definition.scenarios import Scenario

_NEAR = 0.5
#: A member binds an output if it is within this share of the spread of being the members' worst.
_BINDING = 0.05


class Governing:
    def __init__(self, calls: Calls) -> None:
        self._calls = calls
        count = len(calls.scenarios.names)
        weighted = [] if calls.factors is None else np.flatnonzero(calls.factors).tolist()
        #: Those that the objective needs at every design.
        self.required = list(map(Scenario, weighted))
        #: For each case, how far it was from governing when last run: 0 if it did, and else less.
        self.danger = np.full(count, np.nan)
        #: Those that have joined, and those that have also left.
        self._joined: set[Scenario] = set()
        self._left: set[Scenario] = set()
        self._width = 1
        self._latest: Worst | None = None

    def first(self, worst: Worst) -> list[Scenario]:
        """After the start has been run in all the cases: the one in which it fares worst."""
        calls, nominal = self._calls, [each for each in worst.scenarios if not each.corner]
        return self.required or [
            max(nominal, key=lambda s: calls.worst(worst.design, [s]).standing)
        ]

    def note(self, worst: Worst) -> None:
        if not worst.failed:
            nearness = self._shortfalls(worst).max(axis=1, initial=-1.0)
            cases = [scenario.case for scenario in worst.scenarios]
            self.danger[cases] = -np.inf
            np.maximum.at(self.danger, cases, nearness)
            self._latest = worst

    def suspects(self, centre: Worst) -> list[Scenario]:
        """Those that a descent's centre would violate, by their last gap to the members.

        A constraint that the members already violate by more than that gap is left to the descent.
        """
        if (latest := self._latest) is None:
            return []
        then, inside = self._values(latest), [s in centre.scenarios for s in latest.scenarios]
        gaps = then.max(axis=0) - then[inside].max(axis=0, initial=-np.inf)
        now = self._values(centre).max(axis=0)
        broken = (np.abs(now) < gaps) & np.isfinite(gaps) & self._calls.history.shown
        worst = then.argmax(axis=0)[1:][broken[1:]]
        found = list(dict.fromkeys(latest.scenarios[k] for k in worst))
        self._joined.update(found)
        return found

    def revised(self, members: list[Scenario], worst: Worst) -> list[Scenario]:
        """The set for a design whose verification has come as far as ``worst``."""
        if worst.failed:
            return list(dict.fromkeys([worst.scenarios[worst.governing[0]], *members]))
        shortfalls = self._shortfalls(worst)
        inside = np.array([scenario in members for scenario in worst.scenarios])
        level = shortfalls[inside].max(axis=0, initial=-np.inf)
        broken = self._values(worst)[:, self._near(worst)] > self._marks(worst, inside)
        chosen = np.array([scenario in self.required for scenario in worst.scenarios])
        for k, scenario in enumerate(worst.scenarios):
            binds = (shortfalls[k] >= level - _BINDING).any() and scenario in self._joined
            chosen[k] |= inside[k] and (binds or scenario in self._left)
        for output in range(shortfalls.shape[1]):
            order = np.lexsort((~inside, ~chosen, -shortfalls[:, output]))
            chosen[order[0]] = True
            chosen[order[: self._width]] |= broken[order[: self._width], output]
        found = [scenario for scenario, keep in zip(worst.scenarios, chosen, strict=True) if keep]
        self._left |= self._joined.intersection(members).difference(found)
        self._joined.update(found)
        self._width *= 2
        return sorted(found, key=lambda scenario: bool(scenario.corner))

    def _values(self, worst: Worst) -> Floats:
        """By scenario: the objective and each excess, or −∞ where it does not count."""
        calls, table = self._calls, self._calls.history.values[worst.rows]
        values = np.clip(np.column_stack([table[:, 0], calls.excess(table)]), -HUGE, HUGE)
        return np.where(calls.counts(worst.scenarios), values, -np.inf)

    def _spreads(self, values: Floats) -> Floats:
        return values.max(axis=0) - values.min(axis=0, where=values > -np.inf, initial=np.inf)

    def _near(self, worst: Worst) -> Mask:
        values = self._values(worst)
        near = (values.max(axis=0) + _NEAR * self._spreads(values) > 0) & self._calls.history.shown
        near[0] = self._calls.factors is None
        return near

    def _shortfalls(self, worst: Worst) -> Floats:
        """For the outputs that are near: each value less the worst, as a share of their spread."""
        values = self._values(worst)[:, self._near(worst)]
        spreads = self._spreads(values)
        return (values - values.max(axis=0)) / np.where(spreads > 0, spreads, 1)

    def _marks(self, worst: Worst, inside: Mask) -> Floats:
        """The values above which a scenario shows that the members are not enough."""
        marks = self._values(worst)[inside].max(axis=0, initial=-np.inf)
        marks[1:] = np.maximum(marks[1:], 0)
        return marks[self._near(worst)]
