from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from madsfw._ext.predict import Criteria, Predictor

_Floats = NDArray[np.float64]

RANDOM_TRIALS: int

class Formula:
    constraints: int
    def __init__(
        self, number: int, lam: float, least_p: float, criteria: Criteria, outputs: int
    ) -> None: ...
    def __call__(self, mean: _Floats, sigma: _Floats) -> _Floats: ...

class Subproblem:
    constraints: int
    def __init__(self, function: Callable[[_Floats], _Floats], constraints: int) -> None: ...
    def __call__(self, batch: _Floats) -> _Floats: ...

class CompiledSubproblem(Subproblem):
    def __init__(self, predictor: Predictor, formula: Formula, offsets: _Floats) -> None: ...

class Solver:
    def __init__(
        self, problem: Subproblem, lower: _Floats, upper: _Floats, path: str | None = None
    ) -> None: ...
    def solve(self, starts: _Floats, noise: _Floats) -> _Floats: ...

def evaluations_per_round(n: int) -> int: ...
