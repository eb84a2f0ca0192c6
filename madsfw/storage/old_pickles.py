"""Reads the pickles of release 0.1.0, which name its classes and hold their attributes.

``pickle`` looks each class up by its old path, which ``old_paths`` helps to keep alive. The
solver's objects arrive as bare attributes, from which `as_checkpoint` recovers the settings and the
evaluations. Nothing here may call a method of theirs, since today's class of that name differs.
"""

from typing import Any, Self

import numpy as np

from madsfw.base.guard import is_plugin
from madsfw.base.versions import VERSION_KEY
from madsfw.evaluation.executable.program import Executable
from madsfw.mads.steps import Origin
from madsfw.storage.checkpoint import Checkpoint, as_data
from madsfw.storage.old_paths import old_module

#: By module, the classes that an optimizer could hold, besides those of the surrogates.
_SOLVER_CLASSES = {
    "evaluation.executable_command": "Command",
    "evaluation.executable_outputs": "Outputs",
    "evaluation.executable_process": "Launcher",
    "mads.barrier": "Barrier Progress",
    "mads.history": "History",
    "mads.iteration": "Mads",
    "mads.mesh": "Mesh",
    "mads.space": "Space",
    "mads.start": "Start",
    "mads.stopping": "Limits Status",
    "mads.strategy": "State",
    "ordering": "SurrogateOrder",
    "poll.coordinate": "CoordinatePoll",
    "poll.guard": "_Guarded",
    "poll.ortho": "Ortho2N OrthoNPlus1",
    "search.combined": "CombinedSearch",
    "search.cutting_planes": "CuttingPlaneSearch",
    "search.ensemble": "EnsembleSearch KrigingSearch",
    "search.explore": "ExploringSearch",
    "search.formulations": "Formulation",
    "search.guard": "_Guarded",
    "search.lhs": "LatinHypercubeSearch",
    "search.local.boundary": "FailurePattern",
    "search.local.bundle": "Bundle BundleStep",
    "search.local.descent": "Descent",
    "search.local.merit": "Merit",
    "search.local.metric": "Metric",
    "search.local.neighbourhood": "Neighbourhood",
    "search.local.program": "Quadratics",
    "search.local.step": "Trial",
    "search.local.survey": "Survey",
    "search.local.taylor": "Roughness RoughnessPool TaylorModels",
    "search.local.warp": "Warp",
    "search.none": "NoSearch",
    "search.quad": "QuadraticSearch",
    "search.restart": "RestartSearch",
    "search.trust_region": "TrustRegionSearch",
}
_NAMES = {
    "CoordinatePoll": "coordinate",
    "Ortho2N": "ortho_2n",
    "OrthoNPlus1": "ortho_np1",
    "CuttingPlaneSearch": "cutting_planes",
    "NoSearch": "none",
    "QuadraticSearch": "quad",
    "RestartSearch": "restart",
}
_AUTO = ["trust_region", "cutting_planes", "explore", "restart"]
#: The name and the options of each class of model.
_MODELS = {
    "Polynomial": ("prs", "degree", "ridge"),
    "RadialBasis": ("rbf", "kernel", "shape", "ridge"),
    "KernelSmoothing": ("ks", "shape"),
    "ClosestNeighbour": ("cn",),
}


class _Relic:
    """Stands in for a class that is gone, and keeps what the pickle gives it."""

    def __new__(cls, *fields: Any) -> Self:
        return super().__new__(cls)

    def __getattr__(self, name: str) -> None:
        # The cutting planes kept a bound method, which is pickled as a look-up.
        if not name.startswith(("_after", "_begin")):
            raise AttributeError(name)


class OldExecutable(Executable):
    """Becomes an `Executable` as soon as it has its state."""

    def __setstate__(self, old: dict[str, Any]) -> None:
        declared = old["outputs"]
        outputs: Any = list(declared.kinds)
        if declared.objective_name is not None:
            places = [declared._objective, *declared._inequalities, *declared._equalities]
            known = [declared.objective_name, *declared.constraint_names]
            names = dict(zip(places, known, strict=True))
            outputs = {names.get(i, f"output {i + 1}"): kind for i, kind in enumerate(outputs)}
        arguments = {
            "command": old["_command"].words,
            "outputs": outputs,
            "timeout": old["_timeout"],
            "block_size": old["block_size"],
            "output_file": old["_by_file"],
            "directory": str(old["_directory"]),
            "tmp_dir": old["_tmp_dir"] and str(old["_tmp_dir"]),
            "patience": old["_patience"],
        }
        self.__class__ = Executable  # type: ignore[assignment]
        self.__setstate__({VERSION_KEY: 1, "arguments": arguments})


def _offer_old_names() -> None:
    """Give the old path of each of the solver's classes a stand-in, unless it still has a class."""
    for path, names in _SOLVER_CLASSES.items():
        for name in names.split():
            vars(old_module(path)).setdefault(name, type(name, (_Relic,), {}))
    vars(old_module("mads.history")).setdefault("Origin", Origin)


# A pickle names the Optimizer or the Executable before their parts, and so imports this in time.
_offer_old_names()


def as_checkpoint(attributes: dict[str, Any]) -> Checkpoint:
    """The checkpoint of an old optimizer. It has no record of its calls, so its data is adopted."""
    mads = vars(attributes.pop("_mads"))
    state = vars(mads["state"])
    history, space = vars(state["history"]), vars(state["space"])
    size, origins = history["_size"], [tuple(origin) for origin in history["origins"]]
    equalities = history["equalities"]
    # Only the number of evaluations that were not charged was kept; given ones are the likeliest.
    given_first = sorted(range(size), key=lambda row: origins[row][0] != "given")
    saved = {
        "settings": _settings(mads, space, history) | {"batch_size": attributes.pop("_batch_size")},
        "plugins": [],
        "attributes": attributes,
        "x": history["_full"][:size],
        "values": history["_Z"][:size],
        "outputs": {"inequalities": history["m"] - equalities, "equalities": equalities},
        "errors": history["errors"],
        "uncounted": given_first[: size - mads["evaluations"]],
        "origins": origins,
        "outstanding": [
            (_with_fixed(x, space, space["definition"][0]), tuple(origin))
            for x, origin in state["pending"].values()
        ],
        "iteration": state["iteration"],
        "converged": mads["status"] == "min_mesh",
        "status": str(mads["status"]),
    }
    return as_data(saved)


def _with_fixed(x: Any, space: dict[str, Any], fixed: Any = 0.0) -> Any:
    full = np.broadcast_to(fixed, (*x.shape[:-1], space["dimension"])).copy()
    full[..., space["free"]] = x
    return full


def _settings(
    mads: dict[str, Any], space: dict[str, Any], history: dict[str, Any]
) -> dict[str, Any]:
    start, limits = vars(mads["_start"]), vars(mads["limits"])
    lower, upper, granularity = space["definition"]
    return {
        "x0": _with_fixed(space["starts"], space, lower) if len(space["starts"]) else None,
        "bounds": np.column_stack([lower, upper]),
        "granularity": granularity,
        "unrelaxable": history["_declared"],
        "equality_tol": history["equality_tol"],
        "search": _strategy(mads["_search"]),
        "poll": _strategy(mads["_poll"]),
        "surrogate": mads["_order"] and mads["_order"]._surrogate,
        "opportunistic": mads["_opportunistic"],
        "initial_samples": start["samples"],
        "initial_frame": _with_fixed(start["frame"], space),
        **{key: start[key] for key in ("seed", "h_max")},
        "restarts": start["restarts"] and _may_restart(mads["_search"]),
        **{key: limits[key] for key in ("max_evals", "max_iterations", "max_stall", "target")},
        **{key: _with_fixed(limits[key], space) for key in ("min_frame", "min_mesh")},
    }


def _may_restart(search: Any) -> bool:
    parts = vars(search).get("parts", ())
    return type(search).__name__ in ("RestartSearch", "_Guarded") or any(map(_may_restart, parts))


def _strategy(strategy: Any) -> Any:
    """The description of a poll or a search; a plugin is its own."""
    kind, old = type(strategy).__name__, vars(strategy)
    if kind == "_Guarded":
        return old["_search"] if "_search" in old else old["_poll"]
    if kind == "CombinedSearch":
        parts = [_strategy(part) for part in old["parts"]]
        names = [part.get("name") if isinstance(part, dict) else part for part in parts]
        if names == _AUTO and parts[0]["model_failures"]:
            return parts[2] | {"name": "auto"}
        return parts
    if kind == "TrustRegionSearch":
        return {"name": "trust_region", "model_failures": old["_failures"]._enabled}
    if kind == "LatinHypercubeSearch":
        return {"name": "lhs", "points": old["_points"]}
    if kind == "ExploringSearch":
        return {"name": "explore", **_ensemble(vars(old["_ensemble"]))}
    if kind in ("EnsembleSearch", "KrigingSearch"):
        return _surrogate_search(old)
    return _NAMES[kind]


def _surrogate_search(old: dict[str, Any]) -> dict[str, Any]:
    formulation = old["_formulation"]
    if not is_plugin(formulation):
        formulation = {"name": f"sp{formulation.number}", "lam": old["lam"]}
    spec = {"name": f"{old['_step']}_{old['_preset']}", "formulation": formulation}
    spec |= {key: old[f"_{key}"] for key in ("lam_decay", "training_size", "effort")}
    if old["_step"] == "ensemble":
        ensemble = vars(old["_model"])
        spec |= _ensemble(ensemble) | {"local_alpha": ensemble["_local_alpha"]}
    return spec


def _ensemble(old: dict[str, Any]) -> dict[str, Any]:
    objective, constraints = old["_measures"]
    uncertainty = _uncertainty(objective)
    if objective is not constraints:
        other = _uncertainty(constraints)
        uncertainty = {"name": "mixed", "objective": uncertainty, "constraints": other}
    weighting = old["_weighting"]
    return {
        "models": [_model(model) for model in old["_models"]],
        "weighting": vars(weighting).get("_rule")
        or {"name": type(weighting).__name__.lower(), **vars(weighting)},
        "uncertainty": uncertainty,
    }


def _model(model: Any) -> Any:
    if type(model).__name__ not in _MODELS:
        own = model._model
        return own if is_plugin(own) else own._template
    name, *options = _MODELS[type(model).__name__]
    return {"name": name, **{option: vars(model)[option] for option in options}}


def _uncertainty(measure: Any) -> Any:
    old = vars(measure)
    if old["kind"] is None:
        return old["sigma"]._plugin
    return {"name": old["kind"], "alpha": old["alpha"], "step": old["step"] or None}
