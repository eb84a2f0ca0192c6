"""Bayesian optimization with Gaussian processes, each set up as its manual advises."""

import os
from typing import Any

import numpy as np
from scipy.stats import qmc

from madsfw.bench.meter import Meter
from madsfw.bench.sampling_peers import run_study


def optuna_gp(meter: Meter) -> None:
    """Optuna's GPSampler, told that there is no noise."""
    import optuna
    import torch

    torch.set_num_threads(1)
    sampler = optuna.samplers.GPSampler(seed=meter.run.seed + 1, deterministic_objective=True)
    run_study(meter, sampler)


def egor(meter: Meter) -> None:
    """egobox's Egor with its defaults: LogEI after a design of n + 1 points, or at least 5."""
    os.environ["RAYON_NUM_THREADS"] = "1"
    import egobox

    meter.start()
    instance, seed = meter.instance, meter.run.seed + 1
    whole = np.array(instance.integrality or [False] * instance.n)

    def spec(i: int) -> Any:
        if i in instance.labels:
            return egobox.XSpec(egobox.XType.ENUM, [len(instance.labels[i])])
        return egobox.XSpec(
            egobox.XType.INT if whole[i] else egobox.XType.FLOAT, instance.bounds[i]
        )

    count = max(instance.n + 1, 5)
    unit = qmc.LatinHypercube(instance.n, rng=seed).random(count + -count % instance.workers - 1)
    X = instance.lower + unit * (instance.upper - instance.lower + whole)
    X = np.vstack([instance.x0, np.where(whole, np.floor(X), X)])
    Y = np.array([[f, *c] for f, c, _ in meter.together(X)])
    solver = egobox.Egor(
        list(map(spec, range(instance.n))),
        n_cstr=instance.inequalities,
        qei_config=egobox.QEiConfig(batch=instance.workers),
    )
    while True:
        sound = ~np.isnan(Y[:, 0])
        new = np.clip(
            solver.suggest(X[sound], Y[sound], seed=seed + len(X)), *np.transpose(instance.bounds)
        )
        X, Y = np.vstack([X, new]), np.vstack([Y, [[f, *c] for f, c, _ in meter.together(new)]])
