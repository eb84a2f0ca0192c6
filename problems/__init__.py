"""Test problems, registered under the kind ``problem``."""

from . import (  # noqa: F401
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
)
