"""Solvers for least squares, on variables that are divided by their starts."""

import numpy as np
from scipy import optimize

from madsfw.bench.instance import Vector
from madsfw.bench.local_peers import SPARE_BUDGET
from madsfw.bench.meter import Meter

#: SciPy's relative step for a forward difference, and the multiples of it that are tried in turn.
DIFFERENCE_STEP = np.finfo(float).eps ** 0.5
MULTIPLES = (1, -1, 2, -2, 3, -3)
TOLERANCE = 1e-15
#: DFO-LS is told that a point which fails has this multiple of the best residuals.
FAILURE_FACTOR = 2


class Relative:
    """The residuals, of variables whose unit is the size of their start."""

    def __init__(self, meter: Meter) -> None:
        self.meter, x0 = meter, meter.instance.x0
        self.unit = np.where(x0 == 0, 1, np.abs(x0))
        self.start = x0 / self.unit
        self.bounds = meter.instance.lower / self.unit, meter.instance.upper / self.unit
        self.limit = SPARE_BUDGET * meter.run.budget

    def __call__(self, y: Vector) -> Vector:
        return self.meter.outputs(self.unit * y)[0]


def dfols(meter: Meter) -> None:
    """DFO-LS with its soft restarts.

    A NaN ends its run or forces a restart. Poor residuals in its place serve it better.
    """
    from dfols import solve

    meter.start()
    space = Relative(meter)
    best = space(space.start)

    def residuals(y: Vector) -> Vector:
        nonlocal best
        found = space(y)
        if found @ found < best @ best:
            best = found.copy()
        return found if np.isfinite(found).all() else FAILURE_FACTOR * best

    np.random.seed(meter.run.seed + 1)  # noqa: NPY002  It takes no generator.
    solve(
        residuals,
        space.start,
        bounds=space.bounds if np.isfinite(space.bounds).any() else None,
        maxfun=space.limit,
        user_params={
            "restarts.use_restarts": True,
            "restarts.max_unsuccessful_restarts": space.limit,
        },
        do_logging=False,
    )


def least_squares(meter: Meter) -> None:
    """SciPy's trust-region method, which shortens a step that fails.

    Its own differences do not survive a failure; these are the same until one occurs.
    """
    space = Relative(meter)

    def derivative(y: Vector, i: int) -> Vector:
        for multiple in MULTIPLES:
            moved = y.copy()
            moved[i] += multiple * np.copysign(DIFFERENCE_STEP * max(1, abs(y[i])), y[i])
            column = (space(moved) - space(y)) / (moved[i] - y[i])
            if np.isfinite(column).all():
                break
        return np.nan_to_num(column)

    optimize.least_squares(
        space,
        space.start,
        lambda y: np.transpose([derivative(y, i) for i in range(len(y))]),
        space.bounds,
        ftol=TOLERANCE,
        xtol=TOLERANCE,
        gtol=TOLERANCE,
        max_nfev=space.limit,
    )
