"""Latin hypercube designs."""

import sys
import warnings
from typing import Any, cast

import numpy as np

from madsfw.base.arrays import Floats


def latin_hypercube(lower: Floats, upper: Floats, count: int, rng: np.random.Generator) -> Floats:
    """``count`` points between finite bounds."""
    stream = np.random.RandomState(rng.integers(2**32))
    # Imported on use, since it takes most of a second.
    if sys.version_info >= (3, 12):
        from pyDOE3 import lhs

        design = lhs(len(lower), samples=count, seed=as_generator(stream))
    else:
        # pyDOE2 imports `imp`, which is deprecated.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            from pyDOE2 import lhs

        design = lhs(len(lower), samples=count, random_state=stream)
    return lower + design * (upper - lower)


def as_generator(stream: np.random.RandomState) -> np.random.Generator:
    """A generator with the same draws, so that a seed gives one design on every Python."""
    bits = np.random.MT19937()
    bits.state = cast(Any, stream.get_state(legacy=False))
    return np.random.Generator(bits)
