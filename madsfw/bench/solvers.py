"""The solvers of a benchmark: peers, and configurations of madsfw."""

import hashlib
import importlib.metadata
import re
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from omegaconf import OmegaConf
from yaml import YAMLError

import madsfw
from madsfw import registry
from madsfw.bench import statement
from madsfw.bench.instance import Instance
from madsfw.bench.meter import Meter
from madsfw.bench.peers import LINEUPS, PEERS, USUAL_LINEUP, anything
from madsfw.errors import InputError, MadsfwError
from madsfw.profiles.record import Run

#: The parts of the package that cannot change a run.
BYSTANDERS = {"bench", "cli", "formats", "profiles", "report", "storage"}
#: The keywords that belong to the instance, or that would take evaluations past the meter.
RESERVED = (
    "x0",
    "bounds",
    "integrality",
    "variables",
    "residuals",
    "objectives",
    "unrelaxable",
    "fun",
    "max_evals",
    "seed",
    "workers",
    "executor",
    "run_dir",
    "initial_data",
)
SOURCES = {".py", ".pyx", ".pxd", ".pxi", ".h", ".inc"}


class Solver(ABC):
    name: str
    version: str = ""

    @abstractmethod
    def prepare(self) -> None:
        """Refuse a solver that cannot run, before any run starts."""

    @abstractmethod
    def solve(self, meter: Meter) -> None:
        """Minimise the meter's instance."""

    @abstractmethod
    def seeds(self, instance: Instance, wanted: list[int]) -> list[int]:
        """The seeds of its runs on an instance."""

    def made(self, run: Run) -> bool:
        """Whether a stored run stands for a new one."""
        return run.solver == self.name


class PeerSolver(Solver):
    """A peer. ``path`` is a folder with an install of it, to use in place of the usual one.

    It runs on the instances that it takes and that are ``wanted``.
    """

    def __init__(
        self, name: str, path: str | None = None, wanted: Callable[[Instance], bool] = anything
    ) -> None:
        self.name, self.peer, self.path, self.wanted = name, PEERS[name], path, wanted

    def prepare(self) -> None:
        package = self.peer.package
        folders = sys.path if self.path is None else [self.path]
        install = next(iter(importlib.metadata.distributions(name=package, path=folders)), None)
        if install is None:
            advice = (
                f"{self.path} has none" if self.path else f"install the extra '{self.peer.extra}'"
            )
            raise MadsfwError(f"The solver {self.name} needs the package {package}: {advice}.")
        self.version = install.version
        if self.peer.preload and self.path is None:
            importlib.import_module(self.peer.preload)

    def solve(self, meter: Meter) -> None:
        if self.path is not None:
            sys.path.insert(0, self.path)
        self.peer.solve(meter)

    def seeds(self, instance: Instance, wanted: list[int]) -> list[int]:
        runs = self.peer.takes(instance) and self.wanted(instance)
        seeds = wanted[: self.peer.starts] if instance.start_by_seed else range(self.peer.seeds)
        return list(seeds) if runs else []


class MadsfwSolver(Solver):
    """``madsfw.minimize`` with some keywords. If ``plain``, it is not told the kind of problem."""

    def __init__(
        self, name: str, options: dict[str, Any], label: str | None = None, *, plain: bool = False
    ) -> None:
        self.name, self.options, self.plain = name, options, plain
        self.version = label or fingerprint()

    def prepare(self) -> None:
        """A short run checks the settings, and spares the real runs their imports."""

        def fun(x: Any) -> tuple[float, list[float]]:
            return x @ x, [1 - x.sum()]

        madsfw.minimize(fun, np.ones(2), bounds=[(-3, 3)] * 2, max_evals=25, **self.options)

    def solve(self, meter: Meter) -> None:
        if meter.instance.workers > 1:
            self._keep_workers_busy(meter)
            return
        if meter.instance.scatter is not None:
            self._hold_in_every_case(meter)
            return
        result = madsfw.minimize(
            **statement.keywords(meter, plain=self.plain) | self.options,
            unrelaxable=meter.instance.unrelaxable,
            max_evals=meter.run.budget,
            seed=meter.run.seed,
        )
        if meter.instance.noisy:
            x = statement.as_array(meter.instance, result.x)
            meter.answer(x, result.fun, result.get("fun_error"))

    def _hold_in_every_case(self, meter: Meter) -> None:
        """Where the cost is judged, each answer counts, and otherwise only the last."""
        instance, latest = meter.instance, [b""]

        def follow(point: Any) -> None:
            x = statement.as_array(instance, point)
            if latest[0] != x.tobytes():
                latest[0] = x.tobytes()
                meter.pause()
                meter.answer(x)
                meter.resume()

        stated = statement.with_cases(meter, plain=self.plain) | self.options
        callback = follow if instance.tolerance else None
        result = madsfw.minimize(**stated, seed=meter.run.seed, callback=callback)
        meter.answer(statement.as_array(instance, result.x))
        if result.success and meter.run.best == np.inf:
            raise MadsfwError("Its answer is called a success, and breaks a limit.")

    def _keep_workers_busy(self, meter: Meter) -> None:
        """Asks and tells as ``minimize`` does with its workers, on the simulated clock."""
        instance, cluster = meter.instance, meter.cluster
        stated = statement.keywords(meter, plain=self.plain) | self.options
        fun = stated.pop("fun")
        optimizer = madsfw.Optimizer(
            **stated,
            unrelaxable=instance.unrelaxable,
            max_evals=(meter.run.budget + 1) * instance.workers,
            seed=meter.run.seed,
            batch_size=instance.workers,
        )
        while cluster.busy or not optimizer.done:
            for x in optimizer.ask(cluster.idle):
                cluster.start(x)
            while cluster.busy:
                optimizer.tell(x := cluster.finish(), *fun(x))
                if instance.asynchronous:
                    break

    def seeds(self, instance: Instance, wanted: list[int]) -> list[int]:
        return wanted

    def made(self, run: Run) -> bool:
        return super().made(run) and run.version == self.version


def choose(texts: Sequence[str], suite: str, label: str | None = None) -> list[Solver]:
    """The solvers that are named, among which the word ``peers`` stands for the suite's own."""
    chosen = [parse(text, label) for text in texts if text != "peers"]
    if "peers" in texts:
        named = {solver.name for solver in chosen}
        lineup = LINEUPS.get(suite, USUAL_LINEUP)
        chosen += [PeerSolver(name, wanted=lineup[name]) for name in lineup if name not in named]
    return chosen


def parse(text: str, label: str | None = None) -> Solver:
    """A peer or a search, then any settings: ``ensemble_sp3:uncertainty=std:formulation.lam=0``."""
    name, *settings = re.split(r":(?=[\w.]+=)", text)
    if name in PEERS:
        if any(not setting.startswith("path=") for setting in settings):
            raise InputError(f"The peer {name} takes no setting but path=FOLDER.")
        return PeerSolver(name, settings[-1].removeprefix("path=") if settings else None)
    if name not in registry.names("search"):
        raise registry.unknown("solver", name, ["peers", *PEERS, *registry.names("search")])
    # As on madsfw's command line, `group=choice` names a component and `group.key=` sets an option.
    dotlist = [
        re.sub(rf"^({'|'.join(registry.KINDS)})=(?![\[{{])", r"\1.name=", setting)
        for setting in (f"search={name}", *settings)
    ]
    try:
        options: Any = OmegaConf.to_container(OmegaConf.from_dotlist(dotlist))
    except (YAMLError, ValueError) as error:
        raise InputError(f"The settings of the solver {text} cannot be read.") from error
    if taken := [key for key in RESERVED if key in options]:
        raise InputError(
            f"The solver {text} cannot set {taken[0]}, which is the benchmark's to set."
        )
    plain = options.pop("plain", False)
    if not isinstance(plain, bool):
        raise InputError(f"In the solver {text}, plain must be true or false.")
    return MadsfwSolver(text, options, label, plain=plain)


@cache
def fingerprint() -> str:
    """A short hash of the source files that decide what a run does."""
    root = Path(madsfw.__file__).parent
    digest = hashlib.sha256()
    for path in sorted(root.rglob("*")):
        if path.suffix in SOURCES and path.relative_to(root).parts[0] not in BYSTANDERS:
            digest.update(path.read_bytes())
    return digest.hexdigest()[:10]
