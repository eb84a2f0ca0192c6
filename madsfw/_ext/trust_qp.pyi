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
    final_gap: float,
) -> tuple[_Floats, _Floats, _Floats]: ...
def minimise(
    values: _Floats,
    gradients: _Floats,
    hessians: _Floats,
    equality: NDArray[np.uint8],
    lower: _Floats,
    upper: _Floats,
    metric: _Floats,
    radius: float,
    firm: int,
) -> tuple[_Floats, _Floats, bool]: ...
