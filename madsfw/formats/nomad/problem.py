"""Builds a problem from a NOMAD 3 or 4 parameter file."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from madsfw.definition.problem import Problem
from madsfw.definition.translation import Translation
from madsfw.evaluation.executable.command import CommandSpec
from madsfw.evaluation.executable.program import Executable
from madsfw.evaluation.observer import Observer
from madsfw.evaluation.outputs.kinds import OutputKinds
from madsfw.formats.nomad.bimads import is_bimads
from madsfw.formats.nomad.command import read_command
from madsfw.formats.nomad.data import Data, parse_cache, parse_outputs
from madsfw.formats.nomad.kinds import with_kinds
from madsfw.formats.nomad.parameters import Parameters
from madsfw.formats.nomad.settings import read_block_size, read_settings, sample_only
from madsfw.formats.nomad.variables import Variables, read_dimension
from madsfw.formats.nomad.writers import (
    CacheFile,
    FrontFile,
    FrontStatsFile,
    HistoryFile,
    Shown,
    SolutionFile,
    StatsFile,
)
from madsfw.tables.text import FilePath, read_text


def read_problem(
    path: FilePath,
    command: CommandSpec | None,
    seed: int | None,
    maximize: bool | Sequence[bool] = False,
    **options: Any,
) -> Problem:
    """``command`` and ``seed`` replace those of the file; ``options`` go to `Executable`."""
    parameters = Parameters(path)
    outputs = _read_outputs(parameters)
    dimension = read_dimension(parameters)
    cached, cache_writer = _read_cache(parameters, outputs, dimension)
    goal = Translation(maximize=maximize, objectives=len(outputs.goals))
    variables = Variables(parameters, dimension, outputs, cached, goal)
    block_size = read_block_size(parameters, dimension)
    settings = read_settings(parameters, variables, outputs, block_size)
    if seed is not None:
        settings["seed"] = seed
    observers = cache_writer + _read_reports(parameters, outputs, settings.get("seed", 0))

    x0 = variables.starts if len(variables.starts) else None
    if sample_only(parameters) and x0 is not None:
        x0 = None
        parameters.ignore("X0 (LH_EVAL only samples)")

    tmp_dir = parameters.one("TMP_DIR")
    options |= {
        "outputs": outputs.kinds,
        "block_size": block_size,
        "output_file": not parameters.flag("BB_REDIRECTION", default=True),
        "tmp_dir": tmp_dir and parameters.find(tmp_dir.word()),
    }
    blackbox, surrogate = _read_programs(parameters, command, options)
    if parameters.unused:
        warnings.warn(
            f"These settings of {path} have no equivalent in madsfw and are ignored: "
            f"{', '.join(parameters.unused)}.",
            stacklevel=2,
        )
    problem = Problem(
        blackbox,
        x0,
        bounds=variables.bounds,
        integrality=variables.integrality.tolist(),
        granularity=variables.granularity.tolist(),
        unrelaxable=outputs.unrelaxable,
        surrogate=surrogate,
        name=blackbox.name,
        settings=settings,
        initial_data=variables.earlier,
        observers=observers,
        maximize=maximize,
        objectives=goal.objectives,
    )
    return (
        with_kinds(problem, variables) if variables.categorical or variables.periodic else problem
    )


def _read_outputs(parameters: Parameters) -> OutputKinds:
    entry = parameters.one("BB_OUTPUT_TYPE")
    if entry is None:
        return OutputKinds("OBJ")
    words = entry.text.split()
    for kind in sorted({"PEB", "F"}.intersection(words)):
        parameters.ignore(f"the barrier {kind} (PB is used)")
    return parse_outputs(words, entry.place)


def _read_programs(
    parameters: Parameters, command: CommandSpec | None, options: dict[str, Any]
) -> tuple[Executable, Executable | None]:
    """The blackbox and its surrogate."""
    name = "BB_EXE"
    stand_in = parameters.one("SURROGATE_EXE")
    parameters.all(name)
    if parameters.flag("EVAL_SURROGATE_OPTIMIZATION"):
        if cache := parameters.one("CACHE_FILE"):
            raise cache.error("is not supported when the surrogate is optimised")
        name, stand_in = "SURROGATE_EXE", None
    blackbox = Executable(command or read_command(parameters, parameters.required(name)), **options)
    if stand_in is None:
        return blackbox, None
    parameters.all("HAS_SGTE")
    if any(entry.text != "SURROGATE" for entry in parameters.all("EVAL_QUEUE_SORT")):
        parameters.ignore("EVAL_QUEUE_SORT")
    return blackbox, Executable(read_command(parameters, stand_in), **options)


def _read_cache(
    parameters: Parameters, outputs: OutputKinds, n: int
) -> tuple[Data, list[Observer]]:
    """The evaluations in the cache file, and its writer."""
    entry = parameters.one("CACHE_FILE")
    if entry is None:
        return [], []
    path = parameters.directory / entry.word()
    text = read_text(path, "cache file") if path.exists() else ""
    data = parse_cache(text, f"The cache file {path}", n, outputs)
    return data, [CacheFile(path, outputs, data)]


def _read_reports(parameters: Parameters, outputs: OutputKinds, seed: int) -> list[Observer]:
    """The writers of the history, solution and statistics files."""
    seeded = parameters.flag("ADD_SEED_TO_FILE_NAMES", default=True)

    def place(name: str) -> Path:
        path = parameters.directory / name
        return path.with_name(f"{path.stem}.{seed}{path.suffix}") if seeded else path

    observers: list[Observer] = []
    if entry := parameters.one("HISTORY_FILE"):
        observers.append(HistoryFile(place(entry.word()), outputs))
    if entry := parameters.one("SOLUTION_FILE"):
        final_only = parameters.flag("SOLUTION_FILE_FINAL")
        feasible_only = parameters.flag("SOLUTION_FILE_FEAS_ONLY", default=True)
        solution = FrontFile if len(outputs.goals) > 1 else SolutionFile
        observers.append(solution(place(entry.word()), outputs, final_only, feasible_only))
    if entry := parameters.one("STATS_FILE"):
        name, *columns = entry.words
        for column in filter(StatsFile.UNAVAILABLE.fullmatch, map(str.upper, columns)):
            parameters.ignore(f"{column} in STATS_FILE")
        every = parameters.flag("DISPLAY_ALL_EVAL")
        shown = Shown(
            infeasible=parameters.flag("DISPLAY_INFEASIBLE", default=True) or every,
            unsuccessful=parameters.flag("DISPLAY_UNSUCCESSFUL") or every,
            failed=parameters.flag("DISPLAY_FAILED") or every,
        )
        stats = FrontStatsFile if is_bimads(parameters, outputs) else StatsFile
        observers.append(stats(place(name), outputs, columns or ["BBE", "OBJ"], shown))
    return observers
