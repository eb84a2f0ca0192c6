"""The history of calls, looked up by design and scenario, and a design's worst over some."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from madsfw.base.arrays import Floats, Indices, Mask
from madsfw.definition.outcome import HUGE
from madsfw.definition.scenarios import Scenario, Scenarios
from madsfw.definition.translation import Translation
from madsfw.mads.history import History, violation
from madsfw.mads.space import Space
from madsfw.mads.start import Start
from madsfw.mads.steps import Origin, Step
from madsfw.mads.strategy import State


@dataclass(eq=False)
class Design:
    #: In the user's units, and as the solver's floats for all the variables.
    row: Floats
    full: Floats
    origin: Origin
    #: The point of each of its calls, once that has been needed.
    points: dict[Scenario, Floats] = field(default_factory=dict)


@dataclass(frozen=True)
class Worst:
    """A design as judged by some ``scenarios``, whose calls are the ``rows`` of the history."""

    design: Design
    scenarios: list[Scenario]
    rows: Indices
    #: For each output of a call: its worst value, and the place of the scenario that has it.
    values: Floats
    governing: Indices
    #: What orders designs: failure, the unrelaxable violation, all violation, and the objective.
    standing: tuple[bool, float, float, float]
    maxcv: float

    @property
    def failed(self) -> bool:
        return self.standing[0]

    @property
    def feasible(self) -> bool:
        return self.maxcv == 0

    @property
    def f(self) -> float:
        return self.standing[3]


class Calls:
    """Its ``state`` and its ``translation`` are those of the calls, whose values need no coding.

    ``design`` translates the designs, and ``plain`` is the state of a run of those alone.
    """

    def __init__(self, scenarios: Scenarios, design: Translation, plain: State) -> None:
        self.scenarios, self.design_translation, self.space = scenarios, design, plain.space
        starts = (design.decode(self.space.expand(x)) for x in self.space.starts)
        rows = (scenarios.row(start, Scenario(0)) for start in starts)
        x0 = [scenarios.variables.point(row, whole=True) for row in rows] or None
        self.translation = Translation(scenarios.variables, x0, design.sign < 0, design.residuals)
        space, pattern = Space(**self.translation.box(None, None, None)), plain.history
        tolerances = pattern.equality_tol, pattern.constraint_tol
        self.history = History(space, pattern.declared, *tolerances, design.residuals)
        if self.history.residuals is not None:
            self.history.residuals.ragged = True
        start = Start(space, self.history, 0, None, np.zeros(space.n), math.inf, False, False)
        self.state = start.state(1.0)
        #: By the bytes of its row, every design that has been asked for or given.
        self.designs: dict[bytes, Design] = {}
        count, weights = len(scenarios.names), scenarios.weights
        #: If the objective is a sum over the cases, the factor of each. Otherwise it is the worst.
        self.factors = np.ones(count) if weights is None and design.residuals else weights

    def design(self, x: Floats, origin: Origin) -> Design:
        """The one at a point of the solver's."""
        assert self.design_translation.variables is not None
        full = self.space.expand(x)
        row = self.design_translation.variables.at_rest(self.design_translation.decode(full))
        return self.designs.setdefault(row.tobytes(), Design(row, full, origin))

    def given_design(self, call: Floats) -> Design | None:
        """That of a call which was not asked for; ``None`` if it is of no case, or not allowed."""
        row = call[: self.space.dimension]
        full = self.design_translation.encode(row)
        if self.scenarios.case_of(call) is None or not self.space.admits(full):
            return None
        return self.designs.setdefault(row.tobytes(), Design(row.copy(), full, Origin(Step.GIVEN)))

    def point(self, design: Design, scenario: Scenario) -> Floats:
        if scenario not in design.points:
            full = self.translation.encode(self.scenarios.row(design.row, scenario))
            design.points[scenario] = full[self.state.space.free]
        return design.points[scenario]

    def row(self, design: Design, scenario: Scenario) -> int | None:
        return self.history.find(self.point(design, scenario))

    def missing(self, design: Design, scenarios: Iterable[Scenario]) -> list[Scenario]:
        """Those that are yet to be run. A design that has failed in one needs no other."""
        rows = {scenario: self.row(design, scenario) for scenario in scenarios}
        if not all(self.history.ok[row] for row in rows.values() if row is not None):
            return []
        return [scenario for scenario, row in rows.items() if row is None]

    def worst(self, design: Design, scenarios: Iterable[Scenario]) -> Worst:
        """Over those that have been run. Of scenarios that are equally bad, the first governs."""
        history, told = self.history, self.history.told
        found = {s: row for s in scenarios if (row := self.row(design, s)) is not None}
        ran, rows = list(found), np.array(list(found.values()), dtype=np.intp)
        if not (len(rows) and history.ok[rows].all()):
            nothing, first = np.full(told.size, np.nan), history.ok[rows].argmin() if ran else 0
            failed = (True, math.inf, math.inf, math.inf)
            return Worst(design, ran, rows, nothing, np.full(told.size, first), failed, math.nan)
        table = history.values[rows]
        badness = np.where(told.is_equality, np.abs(table), table)
        governing = np.where(self.counts(ran), badness, -np.inf).argmax(axis=0)
        values = table[governing, np.arange(told.size)]
        if self.factors is not None:
            values[0] = table[:, 0] @ [0 if s.corner else self.factors[s.case] for s in ran]
        excess = np.clip(self.excess(values), 0, HUGE) * history.shown[told.c_and_ceq]
        hard, h = violation(excess[history.unrelaxable].tolist()), violation(excess.tolist())
        standing = (False, hard, h, float(values[0]))
        return Worst(design, ran, rows, values, governing, standing, float(excess.max(initial=0)))

    def counts(self, scenarios: list[Scenario]) -> Mask:
        """By scenario and told output. At a corner, only inequalities that are not known count."""
        at_corners = np.zeros(self.history.told.size, dtype=bool)
        at_corners[self.history.told.c] = self.history.shown[self.history.told.c]
        return np.array([not scenario.corner for scenario in scenarios])[:, None] | at_corners

    def excess(self, values: Floats) -> Floats:
        """By how much told values violate each constraint; negative where it holds."""
        history = self.history
        excess = history.told.excess(values, history.equality_tol).copy()
        excess[..., : history.told.inequalities] -= history.constraint_tol
        return excess
