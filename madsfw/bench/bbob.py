"""The 24 noiseless BBOB functions (Hansen et al., 2009), from the package coco-experiment."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from madsfw.bench.instance import Instance, Values, Vector, generator, random_start
from madsfw.errors import MadsfwError

FUNCTIONS = range(1, 25)
DIMENSIONS = (3, 10)
HALF_WIDTH = 5.0


def instances() -> list[Instance]:
    return [_instance(Function(number, n)) for n in DIMENSIONS for number in FUNCTIONS]


@dataclass(frozen=True)
class Function:
    """The first of COCO's instances of a function."""

    number: int
    n: int

    @cached_property
    def native(self) -> Any:
        try:
            import cocoex
        except ImportError:
            raise MadsfwError(
                "The suite bbob needs coco-experiment: install the extra 'bench'."
            ) from None
        return cocoex.BareProblem("bbob", self.number, self.n, 1)

    def __call__(self, x: Vector) -> Values:
        return float(self.native(x)), [], []

    def __reduce__(self) -> tuple[type, tuple[int, int]]:
        return Function, (self.number, self.n)


def _instance(fun: Function) -> Instance:
    name = f"f{fun.number:02}/{fun.n}d"
    upper = np.full(fun.n, HALF_WIDTH)
    x0 = random_start(-upper, upper, generator(name))
    return Instance(name, fun, x0, -upper, upper, f_best=fun.native.best_value(), f0=fun(x0)[0])
