"""Styrene production, from Audet, Béchard and Le Digabel, J. Global Optim. 41 (2008)."""

from typing import Any

from madsfw import Executable, Problem, register

from ._simulator import Program, first_points, program

# The first is feasible and the second is not.
STARTS = [(54, 66, 86, 8, 29, 51, 32, 15), (42, 26, 24, 16, 33, 43, 14, 15)]
# Four pass/fail flags, seven relaxable constraints, and the objective last.
OUTPUTS = ["EB"] * 4 + ["PB"] * 7 + ["OBJ"]


@register("problem", "styrene")
def styrene(executable: Program = None, start: Any = 0) -> Problem:
    """A chemical process that often fails (8 variables, 11 constraints); needs its simulator."""
    path = program("styrene", executable, "styrene", "blackbox/truth/truth.exe")
    simulator = Executable([path], OUTPUTS, own_folder=False)
    return Problem(
        simulator,
        first_points("styrene", STARTS, start),
        bounds=[(0, 100)] * 8,
        unrelaxable=simulator.unrelaxable,
        name="styrene",
        best_known=-3.37137e7,
        settings={"max_evals": 5400},
    )
