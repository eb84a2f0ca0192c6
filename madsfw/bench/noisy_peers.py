"""Solvers for noisy functions. Each spends at most its budget, and then names its answer."""

import numpy as np

from madsfw.bench.global_peers import UnitBox
from madsfw.bench.instance import Vector
from madsfw.bench.meter import Meter

#: The price of a violation, with both it and the objective in deviations of their noise. Of
#: the powers of 2 from 1/4 to 4, it serves CMA-ES best.
PENALTY = 1.0


class NoisyBox(UnitBox):
    """The objective on [0, 1]^n, in deviations of its noise, with a penalty for any constraints."""

    def __init__(self, meter: Meter) -> None:
        super().__init__(meter)
        assert self.instance.noise is not None
        self.noise = self.instance.noise

    def __call__(self, y: Vector) -> float:
        f, c, _ = self.meter(self.point(y))
        return float(f / self.noise[0] + PENALTY * np.maximum(c / self.noise[1:], 0).sum())

    def answer(self, y: Vector, value: float, error: float | None = None) -> None:
        """A penalised value is no estimate of f, and is not passed on as one."""
        if self.instance.inequalities:
            self.meter.answer(self.point(y))
        else:
            unit = self.noise[0]
            self.meter.answer(self.point(y), value * unit, None if error is None else error * unit)


def bads(meter: Meter) -> None:
    """PyBADS, whose default size of the noise is the true one in these units."""
    from pybads import BADS

    meter.start()
    box = NoisyBox(meter)
    sides = np.zeros(box.n), np.ones(box.n)
    options = {
        "display": "off",
        "show_tips": False,
        "uncertainty_handling": True,
        "max_fun_evals": meter.run.budget,
        "random_seed": meter.run.seed + 1,
    }
    result = BADS(box, box.start, *sides, *sides, options=options).optimize()
    box.answer(result["x"], result["fval"], result["fsd"])


def bobyqa(meter: Meter) -> None:
    """Py-BOBYQA with its defaults for noise: full quadratic models, slow shrinking and restarts."""
    import pybobyqa

    meter.start()
    box = NoisyBox(meter)
    np.random.seed(meter.run.seed + 1)  # noqa: NPY002  It takes no generator.
    result = pybobyqa.solve(
        box,
        box.start,
        bounds=(np.zeros(box.n), np.ones(box.n)),
        maxfun=meter.run.budget,
        objfun_has_noise=True,
        do_logging=False,
        user_params={"noise.additive_noise_level": 1.0},
    )
    box.answer(result.x, result.f)


def cma_mean(meter: Meter) -> None:
    """CMA-ES with twice its usual population. Its answer is the mean of its last distribution."""
    import cma

    meter.start()
    box = NoisyBox(meter)
    options = {"bounds": [0, 1], "seed": meter.run.seed + 1, "verbose": -9, "popsize_factor": 2}
    strategy = cma.CMAEvolutionStrategy(box.start, 0.25, options)
    while meter.run.evaluations + strategy.popsize <= meter.run.budget:
        points = strategy.ask()
        strategy.tell(points, [box(y) for y in points])
    meter.answer(box.point(strategy.result.xfavorite))
