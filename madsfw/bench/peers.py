"""The table of other solvers, and of the suites that each is compared on."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from madsfw.bench import (
    bayesian_peers,
    fitting_peers,
    global_peers,
    gradient_peers,
    local_peers,
    noisy_peers,
    sampling_peers,
)
from madsfw.bench.instance import Instance
from madsfw.bench.meter import Meter
from madsfw.profiles.scoring import REFERENCE_SOLVERS


def anything(instance: Instance) -> bool:
    return True


def one_objective(instance: Instance) -> bool:
    return not instance.front


def several_objectives(instance: Instance) -> bool:
    return bool(instance.front)


def repeatable(instance: Instance) -> bool:
    """Whether there is one objective, and asking for a point again is free and changes nothing."""
    return one_objective(instance) and instance.noise is None


def continuous(instance: Instance) -> bool:
    return repeatable(instance) and not instance.integrality


def only_bounds(instance: Instance) -> bool:
    return continuous(instance) and not constrained(instance)


def fresh_noise(instance: Instance) -> bool:
    return instance.noise is not None and not instance.integrality


def fit(instance: Instance) -> bool:
    return bool(instance.residuals)


def constrained(instance: Instance) -> bool:
    return bool(instance.inequalities or instance.equalities)


def bounded(instance: Instance) -> bool:
    """Whether every variable has a finite range."""
    width = instance.upper - instance.lower
    return bool((np.isfinite(width) & (width > 0)).all())


def boxed(instance: Instance) -> bool:
    return continuous(instance) and bounded(instance)


def bounded_without_equalities(instance: Instance) -> bool:
    return bounded(instance) and not instance.equalities


def one_bounded_objective(instance: Instance) -> bool:
    return repeatable(instance) and bounded_without_equalities(instance)


def only_boxed(instance: Instance) -> bool:
    return boxed(instance) and not constrained(instance)


@dataclass(frozen=True)
class Peer:
    solve: Callable[[Meter], None]
    #: Its name on PyPI.
    package: str
    takes: Callable[[Instance], bool] = one_objective
    #: A module that is slow to import, and safe to share between runs.
    preload: str | None = None
    #: The extra of madsfw that installs it.
    extra: str = "bench"
    #: Its runs on each instance: more than one if it is quick and chance plays a part.
    seeds: int = 1
    #: Where each seed has its own start, it takes so many of madsfw's seeds; by default all.
    starts: int | None = None


PEERS = {
    "cobyla": Peer(partial(local_peers.scipy_peer, "COBYLA"), "scipy", continuous),
    "cobyqa": Peer(partial(local_peers.scipy_peer, "COBYQA"), "scipy", continuous),
    "nomad": Peer(partial(local_peers.nomad, ()), "PyNomadBBO"),
    "nomad_poll": Peer(partial(local_peers.nomad, local_peers.NOMAD_POLL), "PyNomadBBO"),
    "nomad_ensemble": Peer(partial(local_peers.nomad, local_peers.NOMAD_ENSEMBLE), "PyNomadBBO"),
    "cma": Peer(local_peers.cma_es, "cma", repeatable, "cma"),
    "cobyla_restarts": Peer(global_peers.restarted_cobyla, "scipy", boxed),
    "direct": Peer(global_peers.direct, "scipy", only_boxed),
    "dual_annealing": Peer(global_peers.dual_annealing, "scipy", only_boxed),
    "lq_cma": Peer(global_peers.lq_cma_es, "cma", only_boxed, "cma"),
    "dycors": Peer(global_peers.dycors, "pySOT", only_boxed, "pySOT", "bench-global"),
    "pybads": Peer(global_peers.bads, "PyBADS", only_boxed, "pybads", "bench-global"),
    "tpe": Peer(sampling_peers.tpe, "optuna", bounded_without_equalities, "optuna"),
    "optuna_gp": Peer(
        bayesian_peers.optuna_gp,
        "optuna",
        one_bounded_objective,
        "torch",
        "bench-global",
        starts=2,
    ),
    "egobox": Peer(
        bayesian_peers.egor, "egobox", one_bounded_objective, extra="bench-global", starts=2
    ),
    "pybads_noisy": Peer(noisy_peers.bads, "PyBADS", fresh_noise, "pybads", "bench-global"),
    "bobyqa_noisy": Peer(noisy_peers.bobyqa, "Py-BOBYQA", fresh_noise, "pybobyqa", seeds=3),
    "cma_mean": Peer(noisy_peers.cma_mean, "cma", fresh_noise, "cma", seeds=3),
    "dfols": Peer(fitting_peers.dfols, "DFO-LS", fit, "dfols"),
    "least_squares": Peer(fitting_peers.least_squares, "scipy", fit),
    "nomad_dmulti": Peer(
        partial(local_peers.nomad, local_peers.NOMAD_DMULTI), "PyNomadBBO", several_objectives
    ),
    "nsga2": Peer(
        sampling_peers.nsga2, "pymoo", several_objectives, "pymoo.algorithms.moo.nsga2", seeds=3
    ),
    "lbfgsb": Peer(gradient_peers.lbfgsb, "scipy", only_bounds),
    "slsqp": Peer(gradient_peers.slsqp, "scipy", continuous),
}

#: A suite's peers, each with the instances on which it is compared.
Lineup = dict[str, Callable[[Instance], bool]]
USUAL_LINEUP: Lineup = dict.fromkeys([*REFERENCE_SOLVERS, "slsqp"], anything)
LINEUPS: dict[str, Lineup] = {
    "units": {},
    "robust": {},
    "global": {
        **dict.fromkeys(["direct", "dual_annealing", "lq_cma", "dycors", "pybads"], anything),
        **dict.fromkeys(["cobyla_restarts", "nomad"], constrained),
    },
    "bbob": dict.fromkeys(["lq_cma", "dycors", "pybads"], anything),
    "choices": dict.fromkeys(["tpe", "nomad"], anything),
    "noisy": dict.fromkeys(["cma_mean", "bobyqa_noisy", "pybads_noisy"], anything),
    "fits": dict.fromkeys(["least_squares", "dfols"], anything),
    "fronts": dict.fromkeys(["nsga2", "tpe", "nomad_dmulti"], anything),
    "large": dict.fromkeys(["lbfgsb", "slsqp"], anything),
    "tiny": dict.fromkeys(["optuna_gp", "egobox", "tpe"], anything),
    "workers": {
        "slsqp": lambda instance: instance.part.startswith("smooth"),
        "cma": lambda instance: instance.part.startswith("global"),
    },
}
