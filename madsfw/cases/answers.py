"""The best design that has been run in every scenario."""

from madsfw.cases.calls import Calls, Design, Worst
from madsfw.cases.verification import Verification, certain
from madsfw.definition.scenarios import Scenario


class Answers:
    def __init__(self, calls: Calls) -> None:
        self._calls, self.certain = calls, certain(calls)
        self._best: Worst | None = None
        #: Designs that may have all their calls without a verification, as those of earlier data.
        self._unjudged: dict[Design, None] = {}

    def offer(self, worst: Worst) -> None:
        """Of a design that has been verified."""
        if not worst.failed and (self._best is None or worst.standing < self._best.standing):
            self._best = worst

    def consider(self, design: Design) -> None:
        """It is looked at later, since further rows of earlier data may complete it."""
        self._unjudged[design] = None

    @property
    def best(self) -> Worst | None:
        for design in self._unjudged:
            if all(self._calls.row(design, each) is not None for each in self.certain):
                verification = Verification(self._calls, design, [])
                if not verification.advance():
                    self.offer(verification.worst())
        self._unjudged.clear()
        return self._best

    def as_run(self, design: Design, working: list[Scenario]) -> Worst:
        """By the scenarios that it has. Corners are looked for only if it has the first."""
        cases = len(self._calls.scenarios.names)
        first = self._calls.worst(design, self.certain[: 2 * cases]).scenarios
        has_corners = any(scenario.corner for scenario in first)
        return self._calls.worst(design, [*(self.certain if has_corners else first), *working])
