"""The drag of a wing under aerodynamic and structural analyses, in its scaled variant."""

from typing import Any

from madsfw import Executable, Problem, register

from ._simulator import Program, first_points, program

NAME = "simplified_wing"
STARTS = [(50,) * 7]


@register("problem", NAME)
def simplified_wing(executable: Program = None, start: Any = 0) -> Problem:
    """The drag of a wing (7 variables, 3 constraints); needs its simulator."""
    path = program(NAME, executable, NAME, "scaled/truth.exe")
    return Problem(
        Executable([path], "OBJ PB PB PB", own_folder=False),
        first_points(NAME, STARTS, start),
        bounds=[(0, 100)] * 7,
        name=NAME,
        best_known=-16.6120,
        settings={"max_evals": 4800},
    )
