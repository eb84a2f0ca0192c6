"""Turns NOMAD's stopping rules and algorithm settings into keywords of ``minimize``."""

import math
import secrets
from typing import Any

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.evaluation.outputs.kinds import OutputKinds
from madsfw.formats.nomad.bimads import is_bimads, overall_limits
from madsfw.formats.nomad.parameters import Parameters, is_unset
from madsfw.formats.nomad.variables import Variables
from madsfw.formats.nomad.vectors import read_vector, split

_POLLS = {
    "ORTHO 2N": "ortho_2n",
    **dict.fromkeys(("ORTHO", "ORTHO N+1", "ORTHO N+1 NEG", "ORTHO N+1 QUAD"), "ortho_np1"),
    **dict.fromkeys(("CS", "GPS", "GPS 2N", "GPS 2N STATIC"), "coordinate"),
}
_OFF = {"NO", "N", "FALSE", "0"}
_SEEDS = 2**31


def read_block_size(parameters: Parameters, n: int) -> int:
    """Without a limit, a block takes the largest poll."""
    if parameters.one("BB_MAX_BLOCK_SIZE") is None:
        return 1
    return parameters.count("BB_MAX_BLOCK_SIZE") or 2 * n


def read_settings(
    parameters: Parameters, variables: Variables, outputs: OutputKinds, block_size: int
) -> dict[str, Any]:
    """The keywords that the file sets."""
    several = variables.goal.objectives > 1
    settings = _stopping(parameters, outputs, block_size)
    settings["target"] = _target(parameters, variables.goal.signs)
    if is_bimads(parameters, outputs) and not sample_only(parameters):
        free = int((variables.lower < variables.upper).sum())
        settings = overall_limits(parameters, settings, free)
    settings |= _sizes(parameters, variables)
    settings |= {
        "seed": _seed(parameters),
        "workers": _workers(parameters),
        "h_max": parameters.number("H_MAX_0"),
        "opportunistic": None if parameters.flag("EVAL_OPPORTUNISTIC", default=True) else False,
        "poll": _poll(parameters),
        "search": _search(parameters, several),
    }
    if parameters.flag("CS_OPTIMIZATION"):
        settings |= {"poll": "coordinate", "search": "none"}
    _add_sampling(parameters, settings, "front" if several else "auto")
    return {key: value for key, value in settings.items() if value is not None}


def _stopping(parameters: Parameters, outputs: OutputKinds, block_size: int) -> dict[str, Any]:
    budgets = [parameters.count(name) for name in ("MAX_BB_EVAL", "MAX_SIM_BB_EVAL")]
    # These also count the calls that the program does not charge.
    calls = [
        parameters.count("MAX_EVAL"),
        (parameters.count("MAX_BLOCK_EVAL") or 0) * block_size,
        sample_only(parameters),
    ]
    if "CNT_EVAL" not in outputs.kinds:
        # No known point is proposed again, so nothing tells the budgets apart, and the user's
        # max_evals can replace them all.
        budgets, calls = budgets + calls, []
    if parameters.flag("EVAL_SURROGATE_OPTIMIZATION"):
        budgets.append(parameters.count("MAX_SURROGATE_EVAL_OPTIMIZATION"))
    if len(outputs.goals) > 1:
        parameters.flag("DMULTIMADS_OPTIMIZATION")
        if not is_bimads(parameters, outputs):
            budgets.append(parameters.count("MULTI_OVERALL_BB_EVAL"))
    return {
        "max_evals": min(filter(None, budgets), default=None),
        "max_calls": min(filter(None, calls), default=None),
        "max_iterations": parameters.count("MAX_ITERATIONS", least=0),
        "max_time": parameters.count("MAX_TIME", least=0),
    }


def _target(parameters: Parameters, signs: Floats) -> float | list[float] | None:
    any_value, at_feasible = (signs * math.inf).tolist(), parameters.flag("STOP_IF_FEASIBLE")
    if len(signs) == 1:
        target = parameters.number("F_TARGET")
        return any_value[0] if at_feasible else target
    entry = parameters.one("F_TARGET")
    if at_feasible or entry is None:
        return any_value if at_feasible else None
    words = [word for word in split(entry) if word not in "()[]"]
    if all(map(is_unset, words)):
        return None
    if len(words) != len(signs):
        raise entry.error(f"needs a value for each of the {len(signs)} objectives")
    pairs = zip(words, any_value, strict=True)
    return [free if is_unset(word) else entry.number(word) for word, free in pairs]


def _sizes(parameters: Parameters, variables: Variables) -> dict[str, Any]:
    def read(name: str) -> np.ndarray:
        return read_vector(parameters, name, 0, variables.n, variables.ranges)

    frame, mesh = read("INITIAL_FRAME_SIZE"), read("INITIAL_MESH_SIZE")
    sizes = {
        "initial_frame": np.where(frame == 0, mesh * math.sqrt(variables.n), frame),
        "min_frame": read("MIN_FRAME_SIZE"),
        "min_mesh": read("MIN_MESH_SIZE"),
    }
    settings: dict[str, Any] = {key: size.tolist() for key, size in sizes.items() if size.any()}
    if settings.keys() & {"min_frame", "min_mesh"}:
        # These are asked for as the end of the run, not of one descent.
        settings["restarts"] = False
    return settings


def _seed(parameters: Parameters) -> int | None:
    entry = parameters.one("SEED")
    if entry is None or entry.text == "NONE":
        return None
    return secrets.randbelow(_SEEDS) if entry.text in ("-1", "DIFF") else entry.whole(entry.text, 0)


def _workers(parameters: Parameters) -> int | None:
    entry = parameters.one("NB_THREADS_PARALLEL_EVAL")
    if entry is None:
        return None
    return -1 if entry.text == "-1" else entry.whole(entry.word(), 1)


def _poll(parameters: Parameters) -> str | None:
    polls = [_POLLS.get(entry.text) for entry in parameters.all("DIRECTION_TYPE")]
    if None in polls or len(set(polls)) > 1:
        parameters.ignore("DIRECTION_TYPE")
        return None
    return polls[0] if polls else None


def _search(parameters: Parameters, several: bool) -> str | None:
    """The default search has quadratic models, so only turning them off changes it."""
    models = {entry.text for entry in parameters.all("MODEL_SEARCH")}
    disabled = {entry.text for entry in parameters.all("DISABLE")}
    if disabled - {"MODELS"}:
        parameters.ignore("DISABLE")
    quadratic = parameters.flag("QUAD_MODEL_SEARCH", default=True)
    if parameters.flag("SGTELIB_MODEL_SEARCH") or "SGTELIB" in models:
        # The search for several objectives has the ensemble in it.
        return "front" if several else "ensemble_sp3"
    return "none" if not quadratic or models & _OFF or "MODELS" in disabled else None


def _add_sampling(parameters: Parameters, settings: dict[str, Any], usual_search: str) -> None:
    if entry := parameters.one("LH_SEARCH"):
        if len(entry.words) != 2:
            raise entry.error("takes two numbers: the points at the start, and at each iteration")
        first, each = (entry.whole(word, 0) for word in entry.words)
        settings["initial_samples"] = first or None
        if each:
            lhs = {"name": "lhs", "points": each}
            search = settings["search"] or usual_search
            settings["search"] = lhs if search == "none" else [search, lhs]
    if samples := sample_only(parameters):
        settings["initial_samples"] = samples


def sample_only(parameters: Parameters) -> int:
    """The size of the Latin hypercube that is to be the whole run; 0 for an optimisation."""
    entry = parameters.one("LH_EVAL")
    return 0 if entry is None else entry.whole(entry.word(), 0)
