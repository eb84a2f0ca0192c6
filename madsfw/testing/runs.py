"""The rules for whatever steers a run, tried on a few short ones."""

import copy
import math
import pickle
from typing import Any

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.optimizer import Optimizer
from madsfw.testing.rule import require

_BUDGET = 20

PLAIN: dict[str, Any] = {"x0": [1.0, 1.5], "bounds": [(-2, 2), (-2, 2)]}
CASES: dict[str, dict[str, Any]] = {
    "bounded variables": PLAIN,
    "one variable without bounds": {"x0": [3.0]},
    "integer and fixed variables and an infeasible start": {
        "x0": [-1.0, 2, 7.0],
        "bounds": [(-2, 2), (-5, 5), (7, 7)],
        "integrality": [False, True, False],
    },
    "batches": {**PLAIN, "batch_size": 4},
}


def runs(kind: str, spec: Any, objectives: int = 1) -> None:
    """Runs of several kinds, with failed evaluations among them, go to their end."""
    for name, case in CASES.items():
        try:
            advance(start(kind, spec, case, objectives), case.get("batch_size", 1))
        except Exception as error:
            error.add_note(f"The run had {name}.")
            raise


def repeats(kind: str, spec: Any, objectives: int = 1) -> None:
    """One seed gives one history, as resuming needs; all randomness comes from state.rng."""
    first, second = (advance(start(kind, spec, PLAIN, objectives)) for _ in range(2))
    require(np.array_equal(first, second), "Two runs with one seed differ.")


def pickles(kind: str, spec: Any, objectives: int = 1) -> None:
    """An Optimizer that holds it can be pickled in mid-run."""
    optimizer = start(kind, spec, PLAIN, objectives)
    advance(optimizer, until=_BUDGET * 3 // 4)
    twin = pickle.loads(pickle.dumps(optimizer))
    require(len(advance(twin)) > _BUDGET * 3 // 4, "The copy does not go on.")


RULES = (runs, repeats, pickles)


def start(kind: str, spec: Any, case: dict[str, Any], objectives: int) -> Optimizer:
    """An optimizer in which the component has a part."""
    others: dict[str, Any] = {"search": "none" if kind == "poll" else "ensemble_sp3"}
    if kind == "weighting":
        # Unlike a pairwise uncertainty, it suits every weighting.
        others["uncertainty"] = "std"
    others[kind] = copy.deepcopy(spec)
    return Optimizer(**case, **others, objectives=objectives, max_evals=_BUDGET)


def advance(optimizer: Optimizer, batch: int = 1, until: float = math.inf) -> Floats:
    """Run to the end, or to a number of evaluations, and give the points."""
    while optimizer.result().nfev < until and not optimizer.done:
        for x in optimizer.ask(batch):
            optimizer.tell(x, *_simulate(x, optimizer.state.history.outputs.objectives))
    return optimizer.result().history.x


def _simulate(x: Floats, objectives: int) -> tuple[list[float], list[float]]:
    fails = 1.1 < x[0] < 1.45
    F = [float(np.sum((x - k) ** 2) + np.sin(3 * x[0])) for k in range(objectives)]
    return [math.nan] if fails else F, [0.3 - x[0]]
