"""A problem with each variable in another unit, and counted from another origin."""

from dataclasses import replace

import numpy as np

from madsfw.bench.instance import Instance, Values, Vector, generator

#: The least and the greatest power of ten of a unit.
UNIT_POWERS = (-12, 9)
#: Those of an offset, relative to the variable's size. Floats then resolve 1e-8 of that size.
OFFSET_POWERS = (4, 7)


def converted(smooth: Instance, *, offsets: bool) -> Instance:
    """The instance in the variables y = unit (x + offset)."""
    rng = generator(smooth.name)
    width = smooth.upper - smooth.lower
    size = np.where(smooth.x0 != 0, np.abs(smooth.x0), width)
    # With neither a range nor a start, nothing could tell a solver the unit.
    sized = np.isfinite(size)
    unit = np.where(sized, 10.0 ** rng.integers(*UNIT_POWERS, smooth.n, endpoint=True), 1)
    offset = np.zeros(smooth.n)
    if offsets:
        factor = rng.choice([-1, 1], smooth.n) * rng.uniform(1, 4, smooth.n)
        power = rng.integers(*OFFSET_POWERS, smooth.n, endpoint=True)
        offset = np.where(sized, size, 1) * factor * 10.0**power
    fun = Converted(smooth, unit, offset)
    return replace(
        smooth,
        name=f"{smooth.name}/{'offset' if offsets else 'scaled'}",
        fun=fun,
        x0=fun.outward(smooth.x0),
        lower=fun.outward(smooth.lower),
        upper=fun.outward(smooth.upper),
        original=smooth.name,
    )


class Converted:
    def __init__(self, smooth: Instance, unit: Vector, offset: Vector) -> None:
        self.smooth, self.unit, self.offset = smooth, unit, offset
        self.landmarks = [(x, self.outward(x)) for x in (smooth.lower, smooth.upper, smooth.x0)]

    def outward(self, x: Vector) -> Vector:
        return self.unit * (x + self.offset)

    def inward(self, y: Vector) -> Vector:
        """The inverse, whose rounding neither moves the start or a bound nor crosses a bound."""
        x = y / self.unit - self.offset
        (lower, least), (upper, greatest), _ = self.landmarks
        x = np.where((least <= y) & (y <= greatest), np.clip(x, lower, upper), x)
        for exact, image in self.landmarks:
            x = np.where(y == image, exact, x)
        return x

    def __call__(self, y: Vector) -> Values:
        return self.smooth.fun(self.inward(np.asarray(y, dtype=float)))
