"""What the problems that call a public simulator have in common."""

import os
from collections.abc import Sequence
from typing import Any

from madsfw import InputError

from ._starts import pick

Program = str | os.PathLike[str] | None

LATIN_HYPERCUBE = "lhs"


def program(name: str, executable: Program, repository: str, built_as: str) -> str:
    """The path of the simulator, which the user builds."""
    if executable is None:
        raise InputError(
            f"The problem {name} needs its simulator: build {built_as} from "
            f"https://github.com/bbopt/{repository} and give problem.executable=PATH."
        )
    return str(executable)


def first_points(name: str, starts: Sequence[Sequence[float]], start: Any) -> Any:
    """``x0`` from the number of a standard start, from points, or from ``"lhs"``."""
    if isinstance(start, str):
        if start.lower() != LATIN_HYPERCUBE:
            raise InputError(
                f"The problem {name} has no start {start!r}; give a start's number, a point, "
                f"or {LATIN_HYPERCUBE} for a Latin hypercube."
            )
        return None
    return start if hasattr(start, "__len__") else pick(name, starts, start)
