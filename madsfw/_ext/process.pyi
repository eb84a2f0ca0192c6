from typing import Literal, overload

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

KERNELS: tuple[str, ...]

@overload
def correlate(kernel: str, A: _Floats, B: _Floats) -> _Floats: ...
@overload
def correlate(
    kernel: str, A: _Floats, B: _Floats, slopes: Literal[True]
) -> tuple[_Floats, _Floats]: ...
