"""The runs under one folder, grouped by the settings in which they differ."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import yaml

from madsfw.base.arrays import Floats
from madsfw.errors import InputError
from madsfw.mads.front import undominated
from madsfw.profiles import drawing, scoring
from madsfw.profiles.record import Improvement, Run
from madsfw.report import front
from madsfw.report.run import RunData, load_run
from madsfw.storage.journal_format import FILE_NAME
from madsfw.tables.text import FilePath, read_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OVERRIDES = ".hydra/overrides.yaml"
_NOT_IN_NAMES = (["problem"], ["problem", "start"], ["problem", "x0"], ["problem", "maximize"])


@dataclass(frozen=True, repr=False)
class Sweep:
    """What `load_sweep` returns. ``runs`` are ``data`` as the profiles see them.

    There, and in ``gaps``, a maximised objective has the opposite sign. Several objectives count
    as one to maximise: their hypervolume, as a share of that of all the problem's runs together.
    """

    folder: Path
    data: list[RunData]
    runs: list[Run]
    gaps: dict[str, scoring.Gap]
    #: Why each of the other jobs has no run to show.
    unreadable: dict[Path, str]


def load_sweep(folder: FilePath) -> Sweep:
    """Read a multirun, or any folder with runs below it.

    Runs on the same problem from the same start share an instance. The settings that vary within
    an instance, the seed apart, name the solvers that are compared.
    """
    root = Path(folder)
    jobs = {path.parent for path in root.rglob(FILE_NAME)}
    jobs |= {path.parents[1] for path in root.rglob(OVERRIDES)}
    data, unreadable = [], {}
    for job in sorted(jobs, key=lambda path: (len(str(path)), path)):
        try:
            data.append(load_run(job))
        except InputError as error:
            unreadable[job] = str(error) if (job / FILE_NAME).exists() else "It has no journal."
    if not data:
        causes = "".join(f" {job}: {cause}" for job, cause in list(unreadable.items())[:1])
        raise InputError(f"There is no readable {FILE_NAME} in {root} or below it.{causes}")

    settings = [_settings(run) for run in data]
    instances = _instance_names(data, settings)
    solvers = _solver_names(instances, settings)
    joint = _joint_fronts(data, instances)
    runs = [_summary(*each) for each in zip(data, solvers, instances, joint, strict=True)]
    best_known = {
        name: None if run.has_front else run.best_known and run.sign * run.best_known
        for name, run in zip(instances, data, strict=True)
    }
    return Sweep(root, data, runs, scoring.find_gaps(runs, best_known), unreadable)


def plot_profiles(sweep: Sweep | FilePath, *, by: scoring.Measure = "evaluations") -> Figure:
    """The data profiles of a sweep, by ``"evaluations"`` or by ``"time"``."""
    sweep = sweep if isinstance(sweep, Sweep) else load_sweep(sweep)
    return drawing.draw(sweep.runs, sweep.gaps, by)


def _settings(run: RunData) -> dict[str, str]:
    """What was typed on the command line, or else what the journal knows."""
    path = run.folder / OVERRIDES
    if not path.exists():
        return {key: str(value) for key, value in run.settings.items()}
    try:
        pairs = [item.lstrip("+").partition("=") for item in yaml.safe_load(read_text(path))]
    except (yaml.YAMLError, AttributeError, TypeError):
        raise InputError(f"{path} is not a list of overrides.") from None
    return {key: value for key, _, value in pairs}


def _is_problem(key: str) -> bool:
    return key.partition(".")[0] in ("problem", "variables")


def _instance_names(data: list[RunData], settings: list[dict[str, str]]) -> list[str]:
    """The problem's name with its swept options, and a number if it has several starts."""
    swept = [key for key in _varying(settings) if _is_problem(key)]
    swept = [key for key in swept if key.split(".")[:2] not in _NOT_IN_NAMES]
    names = [
        " ".join([run.name, *_typed(swept, own), *_goal(run)])
        for run, own in zip(data, settings, strict=True)
    ]
    definitions = [run.journal.problem for run in data]
    distinct: dict[str, list[dict]] = defaultdict(list)
    for name, definition in zip(names, definitions, strict=True):
        if definition not in distinct[name]:
            distinct[name].append(definition)
    return [
        f"{name}/{distinct[name].index(definition)}" if len(distinct[name]) > 1 else name
        for name, definition in zip(names, definitions, strict=True)
    ]


def _goal(run: RunData) -> list[str]:
    if not run.has_front:
        return ["(maximised)"] * (run.sign < 0)
    pairs = zip(run.translation.signs, run.objective_names, strict=True)
    return [f"({', '.join(('max ' if sign < 0 else 'min ') + name for sign, name in pairs)})"]


def _joint_fronts(data: list[RunData], instances: list[str]) -> list[Floats | None]:
    """For each run with several objectives, the front of its problem over all runs and starts."""
    problems = [re.sub(r"/\d+$", "", instance) for instance in instances]
    parts = defaultdict(list)
    for run, problem in zip(data, problems, strict=True):
        if len(rows := front.members(run)):
            parts[problem].append(front.lowered(run)[rows])
    points = {problem: np.vstack(fronts) for problem, fronts in parts.items()}
    joint = {problem: F[undominated(F)] for problem, F in points.items()}
    return [joint.get(problem) for problem in problems]


def _solver_names(instances: list[str], settings: list[dict[str, str]]) -> list[str]:
    by_instance = defaultdict(list)
    for instance, own in zip(instances, settings, strict=True):
        by_instance[instance].append(own)
    varying = dict.fromkeys(key for group in by_instance.values() for key in _varying(group))
    swept = [key for key in varying if key != "seed" and not _is_problem(key)]
    return [" ".join(_typed(swept, own)) or "common settings" for own in settings]


def _varying(settings: list[dict[str, str]]) -> list[str]:
    keys = dict.fromkeys(key for own in settings for key in own)
    return [key for key in keys if len({own.get(key) for own in settings}) > 1]


def _typed(keys: list[str], settings: dict[str, str]) -> list[str]:
    return [f"{key}={settings[key]}" for key in keys if key in settings]


def _summary(run: RunData, solver: str, instance: str, joint: Floats | None) -> Run:
    rows = run.feasible_improvements
    values = run.history.f[rows]
    if joint is not None:
        rows, volumes = front.volumes(run, joint)
        values = -volumes
    trace = [
        Improvement(int(run.cost[row]), f, time)
        for row, f, time in zip(rows, values.tolist(), run.times[rows].tolist(), strict=True)
    ]
    if run.estimates:
        trace = _estimated_trace(run)
    summary = Run(solver, instance, run.space.n, evaluations=run.evaluations, trace=trace)
    if run.end is None:
        summary.status = "unfinished"
    return summary


def _estimated_trace(run: RunData) -> list[Improvement]:
    """From the first feasible answer on. A later one may be worse, or not feasible."""
    times = run.times
    trace: list[Improvement] = []
    for _, each in run.estimates:
        row = min(int(np.searchsorted(run.cost, each.nfev)), len(times) - 1)
        if trace or not each.maxcv:
            f = math.inf if each.maxcv else run.sign * each.outcome.f
            trace.append(Improvement(each.nfev, f, float(times[row])))
    return trace
