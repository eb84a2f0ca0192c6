"""Solvers that draw their points from a distribution which they learn."""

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

    run_study(meter, optuna.samplers.TPESampler(seed=meter.run.seed + 1))


def run_study(meter: Meter, sampler: Any) -> None:
    """Optuna with any sampler, which is asked for a trial for each worker."""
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

    study = optuna.create_study(sampler=sampler, directions=["minimize"] * instance.objectives)
    study.enqueue_trial({str(i): int(x) if whole[i] else x for i, x in enumerate(instance.x0)})
    for _ in range(SPARE_BUDGET * meter.run.budget):
        trials = [study.ask() for _ in range(instance.workers)]
        points = [np.array([suggest(trial, i) for i in range(instance.n)]) for trial in trials]
        for trial, (f, c, _) in zip(trials, meter.together(points), strict=True):
            if np.isnan(f).any():
                study.tell(trial, state=optuna.trial.TrialState.FAIL)
                continue
            for j, value in enumerate(c):
                trial.set_constraint(str(j), value)
            study.tell(trial, np.ravel(f).tolist())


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
