"""The paper's three simulators, for users who have built their programs."""

from dataclasses import replace

import numpy as np

from madsfw import registry
from madsfw.bench.instance import Instance, from_problem
from madsfw.errors import InputError
from madsfw.tables.text import read_text

BUDGETS = {"styrene": 900, "simplified_wing": 800, "solar1": 1000}
CONSTRAINTS = {"styrene": 11, "simplified_wing": 3, "solar1": 5}
#: The paths that the suite takes.
PATHS = {
    **{name: f"the program of {name}, for the suite simulators" for name in BUDGETS},
    "styrene_starts": "the file points/30_feasible_pts.txt of styrene's repository",
}
STYRENE_STARTS = 6
WING_STARTS = 4
SOLAR_STREAMS = 2


def instances(
    styrene: str | None = None,
    simplified_wing: str | None = None,
    solar1: str | None = None,
    styrene_starts: str | None = None,
) -> list[Instance]:
    """The instances of each simulator whose program is given."""
    found = []
    if styrene:
        base = _load("styrene", styrene)
        found += _from_starts(base, _read_starts(styrene_starts, base.n)[:STYRENE_STARTS])
    if simplified_wing:
        base = _load("simplified_wing", simplified_wing)
        found += _from_starts(base, _latin_hypercube(base, WING_STARTS))
    if solar1:
        for stream in range(SOLAR_STREAMS):
            base = _load("solar1", solar1, stream=stream, replications=1)
            found.append(replace(base, name=f"solar1/{stream}"))
    if not found:
        keys = ", ".join(f"{name}=PATH" for name in BUDGETS)
        raise InputError(f"The suite simulators needs at least one program: {keys}.")
    return found


def _load(name: str, executable: str, **options: int) -> Instance:
    problem = registry.create("problem", {"name": name, "executable": executable, **options})
    return replace(from_problem(name, problem, CONSTRAINTS[name]), max_evals=BUDGETS[name])


def _from_starts(base: Instance, starts: np.ndarray) -> list[Instance]:
    return [replace(base, name=f"{base.name}/{k}", x0=x0) for k, x0 in enumerate(starts)]


def _latin_hypercube(base: Instance, count: int) -> np.ndarray:
    from scipy.stats import qmc  # Slow to import.

    return qmc.scale(qmc.LatinHypercube(base.n, seed=0).random(count), base.lower, base.upper)


def _read_starts(path: str | None, n: int) -> np.ndarray:
    if path is None:
        raise InputError(f"styrene needs styrene_starts=PATH, {PATHS['styrene_starts']}.")
    words = read_text(path, "file of starts").split()
    try:
        return np.array(words or ["none"], dtype=float).reshape(-1, n)
    except ValueError:
        raise InputError(f"{path} must hold {n} numbers for each start.") from None
