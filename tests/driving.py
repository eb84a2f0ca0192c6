"""Runs an Optimizer by hand, and makes small random problems for it."""

import numpy as np

import madsfw
from madsfw.mads.posterior import EstimatedBarrier
from madsfw.optimizer import solver_of
from madsfw.search.quadratic.trust_region import TrustRegionTask


def drive(fun, x0, bounds=None, watch=None, **options):
    """The result of an ask/tell loop; ``watch(state, x)`` sees each point before it is told."""
    optimizer = madsfw.Optimizer(x0, bounds, **options)
    while not optimizer.done:
        x = optimizer.ask()
        check_invariants(optimizer)
        if watch is not None:
            watch(optimizer.state, x)
        values = fun(x)
        optimizer.tell(x, *(values if isinstance(values, tuple) else (values,)))
    return optimizer.result()


def check_invariants(optimizer):
    """Those of the mesh, the barrier and every trust region."""
    state, search = optimizer.state, solver_of(optimizer).mads.search
    state.mesh.check_invariants()
    if not isinstance(state.barrier, EstimatedBarrier):
        state.barrier.check_invariants(state.history.f, state.history.h)
    run = getattr(search, "run", None)
    for task in run.tasks.values() if run else ():
        if isinstance(task, TrustRegionTask):
            task.region.check_invariants(state)


def random_problem(seed):
    """A function with constraints and failures, and keywords with every kind of variable."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 6))
    unit = 10.0 ** rng.integers(-3, 4, n)
    grain = np.where(rng.random(n) < 0.3, unit / 4, 0)
    x0 = np.where(grain > 0, grain * rng.integers(-4, 5, n), unit * rng.uniform(-1, 1, n))
    lower = np.where(rng.random(n) < 0.7, -1.3 * unit, -np.inf)
    upper = np.where(rng.random(n) < 0.7, 1.7 * unit, np.inf)
    if seed % 3 == 0:
        lower[0] = upper[0] = x0[0]
    centre, planes = rng.normal(size=n) * 2, rng.normal(size=(2, n))

    def fun(x):
        u = x / unit
        if np.sin(40 * u.sum()) > 0.9 and not np.array_equal(x, x0):
            return np.nan, [0.0, 0.0]
        return np.sum((u - centre) ** 2) + abs(u[-1]), planes @ u + 0.1 * (u @ u) - 0.2

    return fun, {"x0": x0, "bounds": np.column_stack([lower, upper]), "granularity": grain}
