"""Problems with two or three objectives, from the package pymoo."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from madsfw.bench.instance import Front, Instance, Values, Vector, generator, random_start
from madsfw.errors import MadsfwError

#: Each problem's keywords and best known front, with that front's source and number of points.
BEST_FRONTS = Path(__file__).with_name("best_fronts.json")


class Function:
    def __init__(self, name: str, keywords: dict[str, int]) -> None:
        try:
            from pymoo.problems import get_problem
        except ImportError:
            raise MadsfwError("The suite fronts needs pymoo: install the extra 'bench'.") from None
        self.name, self.keywords = name, keywords
        self.native = get_problem(name, **keywords)

    def __call__(self, x: Vector) -> Values:
        with np.errstate(all="ignore"):
            f, c = self.native.evaluate(x, return_values_of=["F", "G"])
        if not (np.isfinite(f).all() and np.isfinite(c).all()):
            f, c = np.full_like(f, np.nan), np.full_like(c, np.nan)
        return f, c.tolist(), []

    def __reduce__(self) -> tuple[type, tuple[str, dict[str, int]]]:
        return Function, (self.name, self.keywords)


def instances() -> list[Instance]:
    return [_instance(name, best) for name, best in json.loads(BEST_FRONTS.read_text()).items()]


def _instance(name: str, best: dict[str, Any]) -> Instance:
    """A run's value is the share of the hypervolume that it lacks, and so goes from 1 to 0."""
    fun = Function(name, best["keywords"])
    lower, upper = np.array(fun.native.bounds(), dtype=float)
    return Instance(
        name,
        fun,
        random_start(lower, upper, generator(name)),
        lower,
        upper,
        fun.native.n_ieq_constr,
        f_best=0.0,
        f0=1.0,
        front=Front(np.array(best["ideal"]), np.array(best["nadir"]), best["hypervolume"]),
    )
