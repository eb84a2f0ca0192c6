"""Five ways in which a real simulator spoils a smooth problem. Each is a fixed function of x."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from madsfw.bench.instance import Instance, Values, Vector

DIGITS = 5
FAILING_SHARE = 0.2
NOISE = 1e-3
#: The gap between the solution and the failing region, relative to the way from the start.
MARGIN = 1e-6
#: The radii, relative to that way, of a ball that fails and of one outside which all fails. The
#: latter must exceed 1/√2 to hold the start.
FAILING_RADIUS = 0.5
WORKING_RADIUS = 0.85


def variants(smooth: Instance, solution: Vector, *, fails_inside: bool) -> list[Instance]:
    """The five rough forms of an instance whose start satisfies at least one inequality."""
    assert smooth.f_best is not None
    flag = next(j for j, value in enumerate(smooth.fun(smooth.x0)[1]) if value <= 0)
    name = smooth.name
    return [
        replace(
            smooth, name=f"{name}/rounded", fun=Rounded(smooth, flag), f_best=_round(smooth.f_best)
        ),
        replace(smooth, name=f"{name}/scattered", fun=Scattered(smooth)),
        replace(smooth, name=f"{name}/region", fun=Region(smooth, solution)),
        replace(smooth, name=f"{name}/noisy", fun=Noisy(smooth), truth=smooth.fun),
        replace(smooth, name=f"{name}/curved", fun=Curved(smooth, solution, fails_inside)),
    ]


@dataclass(frozen=True)
class Rounded:
    """Prints few digits, and of one constraint only whether it is violated."""

    smooth: Instance
    flag: int

    def __call__(self, x: Vector) -> Values:
        f, c, ceq = self.smooth.fun(x)
        printed = [_round(value) for value in c]
        printed[self.flag] = float(np.heaviside(c[self.flag], 0))
        return _round(f), printed, ceq


@dataclass(frozen=True)
class Scattered:
    """Fails on a share of the points that has no pattern, but not at the start."""

    smooth: Instance

    def __call__(self, x: Vector) -> Values:
        if _uniform(x, 1)[0] < FAILING_SHARE and not np.array_equal(x, self.smooth.x0):
            return self.smooth.failure()
        return self.smooth.fun(x)


class Region:
    """Fails in a half-space just behind the solution, at 45 degrees to the way from the start."""

    def __init__(self, smooth: Instance, solution: Vector) -> None:
        self.smooth = smooth
        scale, distance, outward = _border(smooth, solution)
        self.normal = outward / scale
        self.limit = self.normal @ solution + MARGIN * distance

    def __call__(self, x: Vector) -> Values:
        if self.normal @ x > self.limit:
            return self.smooth.failure()
        return self.smooth.fun(x)


class Curved:
    """Fails inside or outside a ball, whose surface passes the solution as Region's plane does."""

    def __init__(self, smooth: Instance, solution: Vector, fails_inside: bool) -> None:
        self.smooth, self.fails_inside = smooth, fails_inside
        self.scale, distance, outward = _border(smooth, solution)
        self.radius = distance * (FAILING_RADIUS if fails_inside else WORKING_RADIUS)
        to_centre = MARGIN * distance + (self.radius if fails_inside else -self.radius)
        self.centre = solution + to_centre * self.scale * outward / np.linalg.norm(outward)

    def __call__(self, x: Vector) -> Values:
        if (np.linalg.norm((x - self.centre) / self.scale) < self.radius) == self.fails_inside:
            return self.smooth.failure()
        return self.smooth.fun(x)


@dataclass(frozen=True)
class Noisy:
    """Multiplies the objective and each inequality by a Gaussian factor of its own."""

    smooth: Instance

    def __call__(self, x: Vector) -> Values:
        f, c, ceq = self.smooth.fun(x)
        noisy = (np.array([f, *c]) * (1 + NOISE * ndtri(_uniform(x, 1 + len(c))))).tolist()
        return noisy[0], noisy[1:], ceq


def _border(smooth: Instance, solution: Vector) -> tuple[Vector, float, Vector]:
    """The variables' scales and, in those, the way's length and a direction at 45 degrees to it."""
    width = smooth.upper - smooth.lower
    scale = np.where(np.isfinite(width) & (width > 0), width, 1)
    way = (solution - smooth.x0) / scale
    distance = float(np.linalg.norm(way))
    ahead = way / distance
    aside = ndtri(_uniform(smooth.x0, smooth.n))
    aside -= (aside @ ahead) * ahead
    return scale, distance, ahead + aside / np.linalg.norm(aside)


def _round(value: float) -> float:
    return float(f"{value:.{DIGITS}g}")


def _uniform(x: Vector, count: int) -> Vector:
    """Numbers in (0, 1) that look random and depend only on x."""
    key = (np.asarray(x) + 0.0).astype("<f8").tobytes()  # Adding zero turns −0 into 0.
    return (np.frombuffer(hashlib.shake_128(key).digest(4 * count), "<u4") + 0.5) / 2**32
