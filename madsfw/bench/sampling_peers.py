"""Solvers that draw their points from a distribution which they learn."""

import math
from typing import Any

from madsfw.bench.local_peers import SPARE_BUDGET
from madsfw.bench.meter import Meter


def tpe(meter: Meter) -> None:
    """Optuna's TPE with its defaults, told of labels, integers and constraints."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    meter.start()
    instance = meter.instance
    whole = instance.integrality or [False] * instance.n

    def suggest(trial: Any, i: int) -> float:
        low, high = instance.bounds[i]
        if i in instance.labels:
            return trial.suggest_categorical(str(i), range(len(instance.labels[i])))
        if whole[i]:
            return trial.suggest_int(str(i), int(low), int(high))
        return trial.suggest_float(str(i), low, high)

    def objective(trial: Any) -> Any:
        f, c, _ = meter([suggest(trial, i) for i in range(instance.n)])
        for j, value in enumerate(c):
            if not math.isnan(value):
                trial.set_constraint(str(j), value)
        return f

    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=meter.run.seed + 1))
    study.enqueue_trial({str(i): int(x) if whole[i] else x for i, x in enumerate(instance.x0)})
    study.optimize(objective, n_trials=SPARE_BUDGET * meter.run.budget)
