"""Solvers that go on from the start, each set up as a careful user would."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, minimize

from madsfw.bench.instance import EQUALITY_TOLERANCE, Instance, Values, Vector
from madsfw.bench.meter import Meter

NOMAD_POLL = (
    "QUAD_MODEL_SEARCH false",
    "NM_SEARCH false",
    "DIRECTION_TYPE ORTHO 2N",
    "EVAL_QUEUE_SORT DIR_LAST_SUCCESS",
)
NOMAD_ENSEMBLE = (
    *NOMAD_POLL,
    "SGTELIB_MODEL_SEARCH true",
    "SGTELIB_MODEL_DEFINITION TYPE ENSEMBLE_STAT UNCERTAINTY SMOOTH",
    "SGTELIB_MODEL_FORMULATION EIS",
    "SGTELIB_MODEL_DIVERSIFICATION 0.1",
)
NOMAD_DMULTI = ("DMULTIMADS_OPTIMIZATION true", "DIRECTION_TYPE ORTHO N+1 NEG")
FINAL_RADIUS = 1e-10
#: The meter ends the run. A peer's own limit is set well beyond, since it counts repeated points.
SPARE_BUDGET = 10


class Scaled:
    """Coordinates in which the start is 0 and each bounded continuous variable spans 2."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        width = instance.upper - instance.lower
        bounded = np.isfinite(width)
        self.radius = 0.2 if bounded.all() else 1.0
        self.unit = np.where(bounded & (width > 0), width / 2, 1)
        self.lower = (instance.lower - instance.x0) / self.unit
        self.upper = (instance.upper - instance.x0) / self.unit

    def point(self, y: Vector) -> Vector:
        x = self.instance.x0 + self.unit * y
        inside = np.clip(x, self.instance.lower, self.instance.upper)
        # Rounding must not turn a step onto a bound into an infeasible point.
        return np.where(np.abs(x - inside) <= 1e-12 * self.unit, inside, x)


def scipy_peer(method: str, meter: Meter) -> None:
    """COBYLA or COBYQA, on scaled variables; COBYQA's own scaling does worse.

    A failure is passed on as NaN, which serves both better than the worst values so far.
    """
    load_method(method)
    meter.start()
    descend(method, meter, Scaled(meter.instance), FINAL_RADIUS)


def load_method(method: str) -> None:
    """SciPy imports a method on its first use, which is not the solver's own time."""
    minimize(sum, [0.0], method=method, bounds=[(0, 1)], tol=0.1)


def descend(method: str, meter: Meter, space: Scaled, final_radius: float) -> None:
    """One run of COBYLA or COBYQA from the origin of ``space``."""
    instance = meter.instance

    def fun(y: Vector) -> Values:
        return meter(space.point(y))

    constraints = []
    if instance.inequalities:
        constraints.append(NonlinearConstraint(lambda y: fun(y)[1], -np.inf, 0))
    if instance.equalities:
        constraints.append(NonlinearConstraint(lambda y: fun(y)[2], 0, 0))
    limit = SPARE_BUDGET * meter.run.budget
    options = {
        "COBYLA": {"rhobeg": space.radius, "tol": final_radius, "maxiter": limit},
        "COBYQA": {
            "initial_tr_radius": space.radius,
            "final_tr_radius": final_radius,
            "maxfev": limit,
        },
    }
    minimize(
        lambda y: fun(y)[0],
        np.zeros(instance.n),
        method=method,
        bounds=Bounds(space.lower, space.upper),
        constraints=constraints,
        options=options[method],
    )


def nomad(settings: Sequence[str], meter: Meter) -> None:
    """NOMAD, which is told of failures, integers and unrelaxable constraints.

    Unless ``settings`` choose the algorithm, equalities go to Mads-PIP, as NOMAD's help advises.
    """
    import PyNomad

    meter.start()
    instance = meter.instance
    penalised = bool(instance.equalities) and not settings

    def blackbox(point: Any) -> bool:
        f, c, ceq = meter([point.get_coord(i) for i in range(instance.n)])
        outputs = [*np.ravel(f), *c, *(ceq if penalised else _band(ceq))]
        point.setBBO(" ".join(map(str, outputs)).encode())
        return not math.isnan(outputs[0])

    barriers = ["EB" if j in instance.unrelaxable else "PB" for j in range(instance.inequalities)]
    barriers += (["EQPB"] if penalised else ["PB", "PB"]) * instance.equalities
    kinds = ("I" if whole else "R" for whole in instance.integrality or [False] * instance.n)
    parameters = [
        f"DIMENSION {instance.n}",
        f"BB_OUTPUT_TYPE {'OBJ ' * instance.objectives}{' '.join(barriers)}",
        f"BB_INPUT_TYPE ( {' '.join(kinds)} )",
        f"MAX_BB_EVAL {SPARE_BUDGET * meter.run.budget}",
        "DISPLAY_DEGREE 0",
        *(["MADSPIP_OPTIMIZATION true"] if penalised else settings),
    ]
    for keyword, side in (("LOWER_BOUND", instance.lower), ("UPPER_BOUND", instance.upper)):
        if np.isfinite(side).any():
            words = (str(value) if math.isfinite(value) else "-" for value in side)
            parameters.append(f"{keyword} ( {' '.join(words)} )")
    PyNomad.optimize(blackbox, instance.x0.tolist(), [], [], parameters)


def cma_es(meter: Meter) -> None:
    """CMA-ES with its augmented Lagrangian, drawing again in place of a point that fails."""
    import cma

    meter.start()
    instance = meter.instance
    space = Scaled(instance)
    whole = np.array(instance.integrality or [False] * instance.n)
    options = {
        "bounds": [instance.lower.tolist(), instance.upper.tolist()],
        "CMA_stds": space.unit,
        "integer_variables": np.flatnonzero(whole).tolist(),
        "seed": 1,
        "verbose": -9,
    }
    if instance.workers > 1:
        # Its default, 4 + 3 ln n, rounded up to keep all workers busy, and restarts for the rest.
        usual = 4 + int(3 * math.log(instance.n))
        options["popsize"] = usual + -usual % instance.workers

    def rounded(x: Vector) -> Vector:
        return np.where(whole, np.round(x), x)

    def fun(x: Vector) -> Values:
        return meter.together([rounded(x)])[0]

    def constraints(x: Vector) -> list[float]:
        _, c, ceq = fun(x)
        return [*c, *_band(ceq)] or [-1.0]

    def descend_from(start: Vector) -> None:
        # Its authors advise a step of about a quarter of the range.
        strategy = cma.CMAEvolutionStrategy(start, max(space.radius, 0.5), options)
        merit = cma.ConstrainedFitnessAL(lambda x: fun(x)[0], constraints, logging=0, archives=())
        while not strategy.stop():
            points, drawn = [], strategy.ask()
            meter.together(map(rounded, drawn if instance.workers > 1 else []))
            for x in drawn:
                while math.isnan(fun(x)[0]):
                    x = strategy.ask(1)[0]
                points.append(x)
            strategy.tell(points, [merit(x) for x in points])
            merit.update(strategy)

    fun(instance.x0)
    descend_from(instance.x0)
    while instance.workers > 1 and np.isfinite(instance.upper - instance.lower).all():
        descend_from(instance.random_points(1, meter.rng)[0])


def _band(ceq: Sequence[float]) -> list[float]:
    """Each equality as two smooth inequalities that allow the benchmark's tolerance."""
    return [sign * value - EQUALITY_TOLERANCE for value in ceq for sign in (1, -1)]
