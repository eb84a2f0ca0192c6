"""The numbers that several searches share."""

#: Added to a divisor that may be 0. A quotient of two outputs then stays far from overflow.
TINY = 1e-100
#: The relative error in a coordinate that a step allows for: a few hundred units in the last place.
ROUNDOFF = 1e-13
#: A penalty is exact if it exceeds the multiplier. The surplus covers the estimate's error.
PENALTY_OVER_MULTIPLIER = 1.5
#: Enough for most descents to end within one iteration of MADS.
_ROUNDS_PER_GROUP = 30


def max_rounds(n: int) -> int:
    """How often a search may propose in one iteration. The theory of MADS needs some limit."""
    return _ROUNDS_PER_GROUP * (n + 1)
