import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def fit(
    steps: _Floats, changes: _Floats, candidates: _Floats, prior: _Floats, curved: int
) -> tuple[NDArray[np.intp], _Floats, _Floats, _Floats, _Floats, _Floats, _Floats]: ...
