"""SciPy's quasi-Newton methods on forward differences, without their tests for stopping."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, approx_fprime, minimize

from madsfw.bench.instance import Values, Vector
from madsfw.bench.local_peers import SPARE_BUDGET, Scaled, load_method
from madsfw.bench.meter import Meter

#: SLSQP's first Hessian is the identity, so the objective's scale matters. It is set to give the
#: first gradient this length, than which 1, 10, 100 and the objective's own scale do no better.
FIRST_SLOPE = 30
_STEP = np.finfo(float).eps ** 0.5


def lbfgsb(meter: Meter) -> None:
    load_method("L-BFGS-B")
    meter.start()
    space, limit = Scaled(meter.instance), SPARE_BUDGET * meter.run.budget
    minimize(
        lambda y: meter(space.point(y))[0],
        np.zeros(meter.instance.n),
        method="L-BFGS-B",
        bounds=Bounds(space.lower, space.upper),
        options={"ftol": 0, "gtol": 0, "maxiter": limit, "maxfun": limit},
    )


def slsqp(meter: Meter) -> None:
    """The differences of all outputs, and those for the scale, share their points."""
    load_method("SLSQP")
    meter.start()
    instance = meter.instance
    space, origin = Scaled(instance), np.zeros(instance.n)

    def fun(y: Vector) -> Values:
        return meter.together([space.point(y)])[0]

    def jacobian(part: Callable[[Vector], Any]) -> Callable[[Vector], Vector] | None:
        """With workers, forward differences whose points all go out at once."""

        def at(y: Vector) -> Vector:
            steps = np.where(y + _STEP <= space.upper, _STEP, -_STEP)
            meter.together(map(space.point, y + np.diag(steps)))
            return np.transpose([np.subtract(part(z), part(y)) for z in y + np.diag(steps)]) / steps

        return at if instance.workers > 1 else None

    steps = np.where(space.upper > 0, _STEP, -_STEP)
    meter.together(map(space.point, [origin, *np.diag(steps)]))
    slope = np.linalg.norm(approx_fprime(origin, lambda y: fun(y)[0], steps))
    unit = slope / FIRST_SLOPE if slope > 0 else 1
    parts = {"ineq": lambda y: np.negative(fun(y)[1]), "eq": lambda y: fun(y)[2]}
    counts = {"ineq": instance.inequalities, "eq": instance.equalities}
    constraints = [{"type": k, "fun": p, "jac": jacobian(p)} for k, p in parts.items() if counts[k]]
    minimize(
        lambda y: fun(y)[0] / unit,
        origin,
        jac=jacobian(lambda y: fun(y)[0] / unit),
        method="SLSQP",
        bounds=Bounds(space.lower, space.upper),
        constraints=constraints,
        options={"ftol": 0, "maxiter": SPARE_BUDGET * meter.run.budget},
    )
