from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

class Predictor:
    external_rows: int
    def __init__(
        self,
        points: _Floats,
        parent: NDArray[np.intc],
        factor: NDArray[np.intc],
        terms: Sequence[Any],
        weights: _Floats,
        panel: NDArray[np.bool_],
        thresholds: _Floats,
        alpha: _Floats,
        steps: _Floats,
        objective_sigma: str | None,
        constraint_sigma: str | None,
        path: str | None,
    ) -> None: ...
    def predict(
        self, batch: _Floats, external: _Floats | None = None
    ) -> tuple[_Floats, _Floats]: ...

class Criteria:
    best: float
    gaussian: bool
    lambda_pi: float
    lambda_p: float
    def __init__(
        self, best: float, gaussian: bool = False, lambda_pi: float = 1, lambda_p: float = 1
    ) -> None: ...
    def evaluate(self, mean: _Floats, sigma: _Floats) -> _Floats: ...
