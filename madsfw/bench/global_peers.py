"""Solvers that look for the global minimum in a box, each set up as its manual advises."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count

import numpy as np
from scipy import optimize

from madsfw.bench.instance import Vector
from madsfw.bench.local_peers import SPARE_BUDGET, Scaled, descend, load_method
from madsfw.bench.meter import Meter

SEED = 1
#: Fine enough for the tightest tolerance; a finer one would leave less for the restarts.
RESTART_RADIUS = 1e-5


class UnitBox:
    """The objective on [0, 1]^n."""

    def __init__(self, meter: Meter) -> None:
        self.meter, self.instance = meter, meter.instance
        self.n = self.instance.n
        self.width = self.instance.upper - self.instance.lower
        self.start = (self.instance.x0 - self.instance.lower) / self.width
        self.bounds = [(0.0, 1.0)] * self.n
        self.limit = SPARE_BUDGET * meter.run.budget

    def point(self, y: Vector) -> Vector:
        lower, upper = self.instance.lower, self.instance.upper
        return np.clip(lower + self.width * np.ravel(y), lower, upper)

    def __call__(self, y: Vector) -> float:
        return self.meter(self.point(y))[0]

    def starts(self) -> Iterator[Vector]:
        """The instance's start, then random ones without end."""
        rng = np.random.default_rng(SEED)
        yield self.start
        while True:
            yield rng.random(self.n)


def bads(meter: Meter) -> None:
    """PyBADS with the whole box as the plausible one, begun anew whenever it stops."""
    from pybads import BADS

    meter.start()
    box = UnitBox(meter)
    sides = np.zeros(box.n), np.ones(box.n)
    options = {"display": "off", "show_tips": False, "uncertainty_handling": False}
    for seed, start in zip(count(SEED), box.starts()):
        BADS(box, start, *sides, *sides, options={**options, "random_seed": seed}).optimize()


def dycors(meter: Meter) -> None:
    """pySOT's DYCORS with a cubic radial basis function and its own restarts."""
    from poap.controller import SerialController
    from pySOT.experimental_design import SymmetricLatinHypercube
    from pySOT.optimization_problems import OptimizationProblem
    from pySOT.strategy import DYCORSStrategy
    from pySOT.surrogate import RBFInterpolant

    meter.start()
    box = UnitBox(meter)
    np.random.seed(SEED)  # noqa: NPY002  pySOT takes no generator; the process is this run's own.
    problem = OptimizationProblem()
    problem.dim, problem.lb, problem.ub = box.n, np.zeros(box.n), np.ones(box.n)
    problem.int_var, problem.cont_var = np.array([], dtype=int), np.arange(box.n)
    controller = SerialController(box)
    controller.strategy = DYCORSStrategy(
        meter.run.budget,  # It perturbs fewer variables as the budget runs out.
        problem,
        SymmetricLatinHypercube(box.n, 2 * (box.n + 1)),
        RBFInterpolant(box.n, problem.lb, problem.ub),
        extra_points=box.start[None],
    )
    controller.run()


def lq_cma_es(meter: Meter) -> None:
    """CMA-ES with a linear-quadratic model, and a population that doubles at each restart."""
    import cma

    meter.start()
    box = UnitBox(meter)
    starts = box.starts()
    options = {"bounds": [0, 1], "seed": SEED, "verbose": -9}
    cma.fmin_lq_surr2(box, lambda: next(starts), 0.25, options, restarts=9)


def direct(meter: Meter) -> None:
    """SciPy's DIRECT, which takes no start, without its own tests for stopping.

    On these short budgets its default, the locally biased form, does better than the original.
    """
    box = UnitBox(meter)
    optimize.direct(box, box.bounds, maxfun=box.limit, maxiter=box.limit, vol_tol=0, len_tol=0)


def dual_annealing(meter: Meter) -> None:
    box = UnitBox(meter)
    optimize.dual_annealing(box, box.bounds, x0=box.start, maxiter=box.limit, rng=SEED)


def restarted_cobyla(meter: Meter) -> None:
    load_method("COBYLA")
    meter.start()
    box = UnitBox(meter)
    for start in box.starts():
        descend("COBYLA", meter, Scaled(replace(box.instance, x0=box.point(start))), RESTART_RADIUS)
