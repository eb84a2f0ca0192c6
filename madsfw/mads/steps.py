"""The names under which the history records where its points came from."""

from collections.abc import Mapping
from enum import StrEnum
from typing import Any, NamedTuple


class Step(StrEnum):
    """The steps of MADS and of our searches. A plugin's search may use any other text."""

    GIVEN = "given"
    #: Made before earlier data are trusted.
    CHECK = "check"
    START = "start"
    LATIN_HYPERCUBE = "latin hypercube"
    #: After every start has failed.
    SAMPLING = "sampling"
    #: Along one variable, to learn its size or to confirm convergence.
    SCALING = "scaling"
    RESTART = "restart"
    POLL = "poll"
    SPECULATIVE = "speculative"
    EXTRA_POLL = "extra poll"
    SEARCH = "search"
    QUADRATIC = "quadratic"
    TRUST_REGION = "trust region"
    GEOMETRY = "geometry"
    CUTTING_PLANES = "cutting planes"
    QUASI_NEWTON = "quasi-Newton"
    ACQUISITION = "acquisition"
    ENSEMBLE = "ensemble"
    #: Tests whether the function has other basins.
    CONVEXITY = "convexity test"
    #: The incumbent with another label, or with an integer moved by one.
    DISCRETE = "discrete poll"
    #: Under noise: a point that was evaluated before, and one that teaches the regression.
    REPEAT = "repeat"
    REGRESSION = "regression"
    KRIGING = "kriging"
    #: Runs a design that may become the answer in a further case or corner.
    VERIFICATION = "verification"


class Origin(NamedTuple):
    """Where a point came from."""

    step: str
    iteration: int = 0
    #: The largest frame at the time, as a share of its first size.
    frame: float = 1.0
    #: What the step wants recorded, in JSON's types.
    details: Mapping[str, Any] | None = None
