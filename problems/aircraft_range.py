"""The range of a supersonic business jet, from Sobieszczanski-Sobieski, Agte and Sandusky,
Bi-Level Integrated System Synthesis, NASA/TM-1998-208715.

This is the fixed-point variant of the public benchmark bbopt/aircraft_range. Its departures from
the physics are kept, so that results can be compared with published ones.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from madsfw import Problem, register

from ._starts import budget, pick

#: The physical value at x = 0, and its growth up to x = 100.
VARIABLES = {
    "taper": (0.1, 0.3),
    "wing_box": (0.75, 0.5),
    "friction": (0.75, 0.5),
    "throttle": (0.1, 0.9),
    "thickness": (0.01, 0.08),
    "altitude": (30000, 30000),
    "mach": (1.4, 0.4),
    "aspect": (2.5, 6),
    "sweep": (40, 30),
    "area": (500, 1000),
}
CONSTRAINTS = (
    *(f"stress_{j}" for j in range(1, 6)),
    "pressure_gradient",
    "engine_too_small",
    "engine_too_large",
    "thrust",
    "engine_temperature",
)
STARTS = [
    (43.175, 88.583, 30.684, 92.054, 26.998, 92.874, 56.161, 86.852, 89.084, 30.024),
    (56.419, 55.621, 52.169, 30.742, 39.575, 36.219, 27.398, 32.733, 90.916, 84.827),
    (80.131, 26.496, 23.143, 68.212, 60.388, 27.511, 61.225, 54.842, 14.9, 60.095),
    (39.16, 45.215, 15.338, 4.8246, 59.732, 17.471, 11.939, 2.0936, 33.851, 27.735),
    (7.4969, 34.126, 87.397, 83.73, 42.365, 2.3276, 5.3888, 67.955, 76.839, 56.02),
    (21.887, 68.542, 74.307, 70.868, 49.406, 89.501, 99.09, 73.219, 29.225, 3.0343),
    (69.156, 70.947, 97.512, 43.36, 33.099, 63.147, 74.357, 49.475, 61.494, 49.354),
    (74.687, 13.598, 66.807, 26.108, 65.936, 53.797, 38.126, 91.988, 58.555, 92.523),
    (91.994, 8.3706, 0.89198, 12.6, 73.78, 72.533, 44.683, 13.214, 46.295, 75.796),
    (12.612, 94.341, 41.148, 51.824, 50.578, 40.227, 86.45, 20.54, 3.7761, 11.887),
]
#: For each shape of `_effect`, the change at one width below and above the nominal value.
SHAPES = {1: (-0.05, 0.05), 2: (-0.05, 0.1), 3: (0.05, -0.05), 4: (0.05, -0.1), 5: (0.0025, 0.0025)}
#: Row j couples argument j with each earlier one.
COUPLING = (
    (),
    (0.3970,),
    (0.8152, 0.6357),
    (0.9230, 0.7435, 0.3657),
    (0.1108, 0.1138, 0.0019, 0.0169),
)
MAX_PASSES = 9999


def evaluate(x: NDArray[np.float64]) -> tuple[float, list[float]]:
    taper, box, friction, throttle, thickness, altitude, mach, aspect, sweep, area = (
        low + width * float(value) / 100
        for (low, width), value in zip(VARIABLES.values(), x, strict=True)
    )
    temperature, sound, density = _atmosphere(altitude)
    cosine = math.cos(sweep * 3.1415926535 / 180)  # The benchmark's truncated π.
    force = 0.5 * density * (sound * mach) ** 2 * area
    induced = aspect * (mach**2 - 1) * cosine / (4 * aspect * math.sqrt(sweep**2 - 1) - 2)
    wave = 3.05 * thickness ** (5 / 3) * cosine**1.5
    span = math.sqrt(area * aspect / 5500)
    centre = (1 + 2 * taper) / (1.2 * (1 + taper))
    fuel = 2000 + 42.5 * (5 / 27) * thickness * area**2 / math.sqrt(area * aspect)
    wing = 0.0051 * _effect([box], [1], 0.008) * area**0.649 * aspect**0.5 * thickness**-0.4
    wing *= (1 + taper) ** 0.1 * (0.1875 * area) ** 0.1 / cosine
    thrust = 16168.6 * throttle

    failure = math.nan, [math.nan] * len(CONSTRAINTS)
    weight, twist, engine, previous = 41195.0, 1.02, 0.536, 0.0
    for _ in range(MAX_PASSES):
        lift = weight
        if lift <= 0:
            return failure
        skin = 0.01375 * _effect([engine, friction], [1, 1])
        drag = force * _effect([twist], [5]) * (skin + wave + induced * (lift / force) ** 2)
        engine = drag / (3 * thrust)
        engine_weight = 13080 * engine**1.05
        twist = _effect([box, span, centre, lift / 50000], [2, 4, 4, 3])
        weight = 25000 + wing * (6 * lift) ** 0.557 + fuel + engine_weight
        norm = engine_weight + lift + abs(weight) + abs(twist) + engine + drag
        if abs(norm - previous) / norm < 1e-12:
            break
        previous = norm
    else:
        return failure
    if weight <= fuel:
        return failure

    breguet = 661 * mach * math.sqrt(temperature) * lift / drag * math.log(weight / (weight - fuel))
    loads = [thickness / 0.05, lift / 50000, box, span, centre]
    return -breguet / _consumption(mach, altitude, thrust), [
        *(_effect(loads, [4, 1, 4, 1, 1], width) - 1.09 for width in (0.1, 0.15, 0.2, 0.25, 0.25)),
        _effect([thickness / 0.05], [1]) - 1.04,
        0.5 - engine,
        engine - 1.5,
        thrust - _max_thrust(mach, altitude),
        _effect([mach / 1.6, altitude / 45000, throttle / 0.5], [2, 4, 2]) - 1.02,
    ]


def _effect(ratios: Sequence[float], shapes: Sequence[int], width: float = 0.25) -> float:
    """A quadratic in ratios to nominal values, each clipped to [0.75, 1.25]."""
    total = 1.0
    curved: list[float] = []
    for ratio, shape, coupling in zip(ratios, shapes, COUPLING, strict=False):
        z = min(max(ratio, 0.75), 1.25) - 1
        below, above = SHAPES[shape]
        bend = (above + below) / (2 * width**2) * z
        slope = (above - below) / (2 * width) + bend / 2
        for factor, earlier in zip(coupling, curved, strict=True):
            slope += factor * earlier
        total += slope * z
        curved.append(bend)
    return total


def _atmosphere(altitude: float) -> tuple[float, float, float]:
    """The temperature ratio, the speed of sound and the density."""
    if altitude < 36089:
        temperature = 1 - 6.875e-6 * altitude
        return temperature, 1116.39 * math.sqrt(temperature), 0.002377 * temperature**4.2561
    return 0.7519, 968.1, 0.002377 * 0.2971 * math.exp(-(altitude - 36089) / 20806.7)


def _max_thrust(mach: float, altitude: float) -> float:
    linear = 11483.7822254806 + 10856.2163466548 * mach - 0.5080237941 * altitude
    squares = 3200.157926969 * mach**2 + 6.8572e-6 * altitude**2
    return linear + squares - 2 * 0.1466251679 * mach * altitude


def _consumption(mach: float, altitude: float, thrust: float) -> float:
    linear = 1.53436586044561 * mach - 3.295564466e-5 * altitude - 1.6378694115e-4 * thrust
    squares = -0.31623315541888 * mach**2 - 8.574e-11 * altitude**2 + 1.059951e-8 * thrust**2
    mixed = mach * (4.10691343e-6 * altitude - 5.24800059e-5 * thrust)
    mixed += 1.90214e-9 * altitude * thrust
    return 1.13238425638512 + linear + squares + 2 * mixed


@register("problem", "aircraft_range")
def aircraft_range(start: int = 0) -> Problem:
    """A jet's range, by three coupled disciplines (10 variables, 10 constraints, 10 starts)."""
    x0 = pick("aircraft_range", STARTS, start)
    return Problem(
        evaluate,
        x0,
        bounds=[(0, 100)] * len(VARIABLES),
        name="aircraft_range",
        variable_names=list(VARIABLES),
        constraint_names=CONSTRAINTS,
        best_known=-3964.200535,
        settings=budget(x0),
    )
