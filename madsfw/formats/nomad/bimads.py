"""NOMAD 3's files with two objectives, for which it makes a series of runs with one.

Its limits on evaluations and iterations hold for each of those runs, and here add up.
"""

import warnings
from typing import Any

from madsfw.evaluation.outputs.kinds import OutputKinds
from madsfw.formats.nomad.parameters import Parameters

#: NOMAD 3's defaults if the file has no overall budget: its runs, and their evaluations a variable.
_RUNS, _PER_VARIABLE = 30, 25
_PER_RUN = ("max_evals", "max_calls", "max_iterations")


def is_bimads(parameters: Parameters, outputs: OutputKinds) -> bool:
    """NOMAD 4 runs no file with several objectives that does not ask for DMulti-MADS."""
    return len(outputs.goals) == 2 and parameters.one("DMULTIMADS_OPTIMIZATION") is None


def overall_limits(parameters: Parameters, limits: dict[str, Any], free: int) -> dict[str, Any]:
    """For the whole series, from the ``limits`` of one run with so many ``free`` variables."""
    overall, runs = map(parameters.count, ("MULTI_OVERALL_BB_EVAL", "MULTI_NB_MADS_RUNS"))
    if overall is None and runs is None:
        runs = _RUNS
        if parameters.one("MAX_BB_EVAL") is None and limits["max_evals"] is None:
            limits = limits | {"max_evals": _PER_VARIABLE * max(free, 1)}
        if each := limits["max_evals"]:
            warnings.warn(
                f"{parameters.path} has two objectives and no DMULTIMADS_OPTIMIZATION, so its "
                f"budget is NOMAD 3's: {runs} runs of {each} evaluations, {runs * each} in all. "
                "MULTI_OVERALL_BB_EVAL or max_evals sets another.",
                stacklevel=2,
            )
    totals = {key: limits[key] and runs and runs * limits[key] for key in _PER_RUN}
    totals["max_evals"] = min(filter(None, (overall, totals["max_evals"])), default=None)
    return limits | totals
