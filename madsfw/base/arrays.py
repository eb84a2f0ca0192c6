"""The types of arrays."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
#: A length for each variable, in order or by name, or one for all.
Sizes = ArrayLike | Mapping[str, float]
