import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def solve(
    values: _Floats,
    gradients: _Floats,
    hessians: _Floats,
    least: _Floats,
    most: _Floats,
    lower: _Floats,
    upper: _Floats,
) -> tuple[_Floats, _Floats, _Floats]: ...
