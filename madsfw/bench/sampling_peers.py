"""Solvers that draw their points from a distribution which they learn."""

import math
from typing import Any

import numpy as np

from madsfw.bench.global_peers import UnitBox
from madsfw.bench.local_peers import SPARE_BUDGET
from madsfw.bench.meter import Meter
from madsfw.definition.outcome import HUGE

POPULATION = 20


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
        return np.ravel(f).tolist()

    sampler = optuna.samplers.TPESampler(seed=meter.run.seed + 1)
    study = optuna.create_study(sampler=sampler, directions=["minimize"] * instance.objectives)
    study.enqueue_trial({str(i): int(x) if whole[i] else x for i, x in enumerate(instance.x0)})
    study.optimize(objective, n_trials=SPARE_BUDGET * meter.run.budget)


def nsga2(meter: Meter) -> None:
    """pymoo's NSGA-II, with the start among its first members. A failure is the worst violation."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.optimize import minimize

    meter.start()
    box, instance = UnitBox(meter), meter.instance

    class Problem(ElementwiseProblem):
        def _evaluate(self, y: Any, out: dict[str, Any]) -> None:
            f, c, _ = meter(box.point(y))
            violations = [*c, 0 * f[0]]  # The last tells of a failure, if no constraint does.
            out["F"], out["G"] = np.nan_to_num(f, nan=HUGE), np.nan_to_num(violations, nan=HUGE)

    seed = meter.run.seed + 1
    members = np.random.default_rng(seed).random((POPULATION, box.n))
    members[0] = box.start
    problem = Problem(
        n_var=box.n, n_obj=instance.objectives, n_ieq_constr=instance.inequalities + 1, xl=0, xu=1
    )
    minimize(problem, NSGA2(POPULATION, sampling=members), ("n_eval", box.limit), seed=seed)
