"""Test problems, registered under the kind ``problem``."""

from . import (
    aircraft_range,
    g2,
    hs19,
    hs83,
    hs114,
    mad6,
    pentagon,
    simplified_wing,
    snake,
    solar1,
    styrene,
)  # noqa: F401
