"""SciPy's quasi-Newton methods on forward differences, without their tests for stopping."""

import numpy as np
from scipy.optimize import Bounds, approx_fprime, minimize

from madsfw.bench.instance import Values, Vector
from madsfw.bench.local_peers import SPARE_BUDGET, Scaled, load_method
from madsfw.bench.meter import Meter

#: SLSQP's first Hessian is the identity, so the objective's scale matters. It is set to give the
#: first gradient this length, than which 1, 10, 100 and the objective's own scale do no better.
FIRST_SLOPE = 30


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
        return meter(space.point(y))

    steps = np.where(space.upper > 0, 1, -1) * np.finfo(float).eps ** 0.5
    slope = np.linalg.norm(approx_fprime(origin, lambda y: fun(y)[0], steps))
    unit = slope / FIRST_SLOPE if slope > 0 else 1
    constraints = []
    if instance.inequalities:
        constraints.append({"type": "ineq", "fun": lambda y: np.negative(fun(y)[1])})
    if instance.equalities:
        constraints.append({"type": "eq", "fun": lambda y: fun(y)[2]})
    minimize(
        lambda y: fun(y)[0] / unit,
        origin,
        method="SLSQP",
        bounds=Bounds(space.lower, space.upper),
        constraints=constraints,
        options={"ftol": 0, "maxiter": SPARE_BUDGET * meter.run.budget},
    )
