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


def runs(kind: str, spec: Any) -> None:
    """Runs of several kinds, with failed evaluations among them, go to their end."""
    for name, case in CASES.items():
        try:
            advance(start(kind, spec, case), case.get("batch_size", 1))
        except Exception as error:
            error.add_note(f"The run had {name}.")
            raise


def repeats(kind: str, spec: Any) -> None:
    """One seed gives one history, as resuming needs; all randomness comes from state.rng."""
    first, second = (advance(start(kind, spec, PLAIN)) for _ in range(2))
    require(np.array_equal(first, second), "Two runs with one seed differ.")


def pickles(kind: str, spec: Any) -> None:
    """An Optimizer that holds it can be pickled in mid-run."""
    optimizer = start(kind, spec, PLAIN)
    advance(optimizer, until=_BUDGET * 3 // 4)
    twin = pickle.loads(pickle.dumps(optimizer))
    require(len(advance(twin)) > _BUDGET * 3 // 4, "The copy does not go on.")


RULES = (runs, repeats, pickles)


def start(kind: str, spec: Any, case: dict[str, Any]) -> Optimizer:
    """An optimizer in which the component has a part."""
    others: dict[str, Any] = {"search": "none" if kind == "poll" else "ensemble_sp3"}
    if kind == "weighting":
        # Unlike a pairwise uncertainty, it suits every weighting.
        others["uncertainty"] = "std"
    return Optimizer(**case, **others | {kind: copy.deepcopy(spec)}, max_evals=_BUDGET)


def advance(optimizer: Optimizer, batch: int = 1, until: float = math.inf) -> Floats:
    """Run to the end, or to a number of evaluations, and give the points."""
    while optimizer.result().nfev < until and not optimizer.done:
        for x in optimizer.ask(batch):
            optimizer.tell(x, *_simulate(x))
    return optimizer.result().history.x


def _simulate(x: Floats) -> tuple[float, list[float]]:
    fails = 1.1 < x[0] < 1.45
    return math.nan if fails else float(np.sum(x**2) + np.sin(3 * x[0])), [0.3 - x[0]]
