"""Latin hypercube designs."""

import sys
import warnings

import numpy as np

from madsfw.base.arrays import Floats


def latin_hypercube(lower: Floats, upper: Floats, count: int, rng: np.random.Generator) -> Floats:
    """``count`` points between finite bounds."""
    # Imported on use, since it takes most of a second.
    with warnings.catch_warnings():
        # pyDOE2 warns of `imp`, and pyDOE3 of the only seed argument that the two share.
        warnings.simplefilter("ignore", DeprecationWarning)
        if sys.version_info >= (3, 12):
            from pyDOE3 import lhs
        else:
            from pyDOE2 import lhs
        stream = np.random.RandomState(rng.integers(2**32))
        design = lhs(len(lower), samples=count, random_state=stream)
    return lower + design * (upper - lower)
