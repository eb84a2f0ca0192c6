"""The size of each variable, as far as the start and the bounds tell it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from madsfw.base.arrays import Floats, Mask
from madsfw.mads.space import Space

#: With no ``min_frame``, a variable has converged once its frame is this share of its first.
_TOLERANCE = 1e-8
#: Or this share, of a frame that was fitted to what is left to gain.
_LATE_TOLERANCE = 1e-4
#: A range this many times the start may be there for safety, and the start may be the size.
_WIDE = 1e3
#: One start in this many may be that small by chance.
_MANY = 14
#: If all starts are small within their ranges, steps are shorter, down to this share of a frame.
_LEAST_SHARE = 0.03


@dataclass(frozen=True)
class Scales:
    """Lengths in the user's units, one for each free variable."""

    #: The mesh's first frame, and the initial radius of a search on models.
    frame: Floats
    step: Floats
    #: The frame at which a variable has converged, unless the user says otherwise.
    tolerance: Floats
    #: Where the lengths are the user's own, and where they come from a range.
    given: Mask
    ranged: Mask
    #: Whether the function must be asked if they are right.
    in_doubt: bool
    #: Whether it has been.
    asked: bool = False

    def calibrated(self, step: Floats) -> Self:
        """The same with other initial radii, and the other lengths in proportion."""
        factor = step / self.step
        frame, tolerance = self.frame * factor, self.tolerance * factor
        return replace(
            self, frame=frame, step=step, tolerance=tolerance, in_doubt=False, asked=True
        )

    def shrunk(self, share: float) -> Self:
        """Those for taking up a descent that had come some way."""
        return replace(self, frame=share * self.frame, step=share * self.step)

    def refitted(self, step: Floats) -> Self:
        """Those for going on from a point that only seemed to have converged."""
        tolerance = np.clip(self.tolerance, _TOLERANCE * step, _LATE_TOLERANCE * step)
        return replace(self, frame=step, step=step, tolerance=tolerance)


def guess_scales(space: Space, x: Floats, given: Floats) -> Scales:
    """Frames of a tenth of the range, or else of ``|x|``, or else 1; ``given`` ones unless 0.

    Apart from that last resort, each length changes with the variable's unit as it should.
    """
    size, span = np.abs(x) * ~space.unordered, space.span
    given = np.where(space.unordered, 1.0, given)
    ranged = space.bounded & ((size == 0) | (span <= _WIDE * size)) & (given == 0)
    # Among many variables, a few starts are that small by chance.
    unlucky = space.bounded & (given == 0) & ~ranged & (span <= _WIDE**2 * size)
    ranged |= unlucky & (unlucky.sum() * _MANY <= ranged.sum())
    # A start that is far closer to a bound than to 0 is taken to be counted from that bound.
    room = np.minimum(x - space.lower, space.upper - x)
    size = np.where((room > 0) & (_WIDE * room < size), room, size)
    frame = np.where(ranged, span / 10, np.where(size > 0, size / 10, 1.0))
    frame = np.maximum(np.where(given > 0, given, frame), space.granularity)
    share = np.max(size / frame, where=ranged, initial=0) / 2
    step = np.where(size > 0, 5 * frame, frame / 2)
    step = np.where(ranged, frame * (np.clip(share, _LEAST_SHARE, 1) if share else 1), step)
    # A start of 0 does not tell whether a wide range is meant.
    sure = (given > 0) | (ranged & ((size > 0) | (span <= _WIDE)))
    step = np.where(given > 0, frame, np.maximum(step, space.granularity))
    return Scales(frame, step, _TOLERANCE * frame, given > 0, ranged, not sure.all())
