"""Problems for some sixty calls, drawn from the other suites, one by one and in batches."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from madsfw.bench.instance import Instance, Values, Vector, generator

GLOBAL = """goldstein_price/2d six_hump_camel/2d wells/4d griewank/5d alpine/7d
    g8/2d g12/3d g2/10d"""
BBOB = "f08/3d f21/3d f14/10d"
SMOOTH = "BIGGSC4 HS31 HS37 HS70 SVANBERG"
CHOICES = "cat_5 cat_cstrs_5"
#: Of the suite global, each with the number of variables among which its own are hidden.
HIDDEN = {"wells/3d": 12, "g24/2d": 10}
#: By the size of a batch, the evaluations or rounds at which a run is judged.
BUDGETS = {1: (15, 30, 60), 8: (3, 6, 12)}


@dataclass(frozen=True)
class Hidden:
    """A function of a few of the variables."""

    fun: Callable[[Vector], Values]
    places: list[int]

    def __call__(self, x: Vector) -> Values:
        return self.fun(x[self.places])


def problems(others: Iterable[Instance]) -> list[Instance]:
    """Those of the ``others`` that the suite takes, without their f0."""
    by_name = {instance.name: instance for instance in others}
    names = f"{GLOBAL} {BBOB} {SMOOTH} {CHOICES}".split()
    hidden = [_hidden(by_name[name], n) for name, n in HIDDEN.items()]
    return [*(by_name[name] for name in names if name in by_name), *hidden]


def instances(chosen: Iterable[Instance], medians: Mapping[str, float]) -> list[Instance]:
    """``medians`` has the median of f over the random feasible points of each problem."""
    return [
        replace(
            problem,
            name=problem.name + f"/by{workers}" * (workers > 1),
            f0=medians[problem.name],
            max_evals=budgets[-1],
            workers=workers,
            start_by_seed=True,
            part=f"batches of {workers}" if workers > 1 else "one by one",
        )
        for problem in chosen
        for workers, budgets in BUDGETS.items()
    ]


def _hidden(instance: Instance, n: int) -> Instance:
    name = f"{instance.name}_in_{n}"
    places = sorted(generator(name).choice(n, instance.n, replace=False).tolist())
    x0, lower, upper = np.full(n, 0.5), np.zeros(n), np.ones(n)
    x0[places], lower[places], upper[places] = instance.x0, instance.lower, instance.upper
    fun = Hidden(instance.fun, places)
    return replace(instance, name=name, fun=fun, x0=x0, lower=lower, upper=upper)
