"""The first problem of SOLAR, a simulator of a concentrated solar power plant."""

from numbers import Integral
from typing import Any

from madsfw import Executable, InputError, Problem, register

from ._simulator import Program, first_points, program

LOWER = (1, 1, 20, 1, 1, 1, 1, 0, 1)
UPPER = (40, 40, 250, 30, 30, None, 89, 20, 20)
STARTS = [(8, 8, 150, 7, 7, 250, 45, 0.5, 5)]
#: The index of the number of heliostats.
HELIOSTATS = 5


@register("problem", "solar1")
def solar1(
    executable: Program = None, start: Any = 0, stream: int = 0, replications: int = 10
) -> Problem:
    """A heliostat field, with noise (9 variables, 5 constraints); needs its simulator."""
    path = program("solar1", executable, "solar", "bin/solar")
    for option, value, least in (("stream", stream, 0), ("replications", replications, 1)):
        if isinstance(value, bool) or not isinstance(value, Integral) or value < least:
            raise InputError(f"{option} must be a whole number of at least {least}, not {value!r}.")
    command = [path, "1", "{input}", f"-seed={stream}", f"-rep={replications}"]
    return Problem(
        Executable(command, "OBJ PB PB PB PB PB", own_folder=False),
        first_points("solar1", STARTS, start),
        bounds=list(zip(LOWER, UPPER, strict=True)),
        integrality=[i == HELIOSTATS for i in range(len(LOWER))],
        # Each stream is another function, and must not resume the run of another.
        name=f"solar1 (stream {stream}, replications {replications})",
        best_known=-902503.692418 if (stream, replications) == (0, 1) else None,
        settings={"max_evals": 8000},
    )
