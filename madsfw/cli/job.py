"""One run, from Hydra's config to its summary. A launcher may call this in another process."""

import contextlib
import inspect
import logging
import re
from pathlib import Path
from typing import Any

import numpy as np
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from madsfw import registry
from madsfw.cli.console import Summary, log_to_file, report_to_console
from madsfw.cli.keys import GROUPS
from madsfw.cli.overrides import LISTS, load_plugins
from madsfw.cli.resume import check_run_folder, resumed
from madsfw.cli.sources import Choices, read_config
from madsfw.errors import InputError, MadsfwError
from madsfw.evaluation.loading import make_importable
from madsfw.formats.yaml_file import typed_as_written
from madsfw.mads.stopping import Status
from madsfw.optimizer import Optimizer
from madsfw.run.settings import Spread
from madsfw.run.solve import Session
from madsfw.surrogates import Ensemble

logger = logging.getLogger("madsfw")

_FAILED, BAD_INPUT = 1, 2


class JobFailed(Exception):
    """The cause has been shown; the argument is the exit code. A sweep's other runs go on."""


def run_job(config: DictConfig, config_dir: Path | None) -> float | list[float]:
    """Returns the best objective, or those of the balanced point, for sweepers that optimise."""
    hydra = HydraConfig.get()
    # Hydra follows an exception with the run's overrides, which only a sweep needs.
    fail = JobFailed if hydra.mode == RunMode.MULTIRUN else SystemExit
    try:
        settings = _resolved(config)
    except OmegaConfBaseException as error:
        logger.error("%s.", str(error).partition("\n")[0])
        raise fail(BAD_INPUT) from None
    resume = settings.pop("resume", None)
    command = {"config": settings, "directory": Path.cwd(), "config_dir": config_dir}
    with contextlib.chdir("."), report_to_console():
        try:
            folder = _folder(hydra, settings) if resume is None else check_run_folder(resume)
            with log_to_file(folder / "madsfw.log"):
                if resume is not None:
                    command = resumed(folder, command, hydra.overrides.task)
                problem, keywords = _arguments(command)
                run = Session(problem, {**keywords, "run_dir": folder})
                run.observers.append(Summary(run.problem, folder, run.hints))
                result = run.solve({**command, "folder": folder})
        except MadsfwError as error:
            logger.error("%s", error)
            raise fail(BAD_INPUT if isinstance(error, InputError) else _FAILED) from None
    if result.status == Status.INTERRUPTED:
        raise KeyboardInterrupt
    if np.isnan(result.fun).any() or result.status in (Status.ALL_FAILED, Status.OUTAGE):
        raise fail(_FAILED)
    return result.fun.tolist() if "front" in result else result.fun


def _folder(hydra: Any, settings: dict[str, Any]) -> Path:
    """Hydra's, unless a config file names another and the command does not."""
    own, problem = Path(hydra.runtime.output_dir), settings.get("problem")
    named = settings.get("run_dir") or (isinstance(problem, dict) and problem.get("run_dir"))
    if not named or any(each.startswith("hydra.run.dir=") for each in hydra.overrides.hydra):
        return own
    folder = Path(named).expanduser().absolute()
    folder = folder / own.name if hydra.mode == RunMode.MULTIRUN else folder
    with contextlib.suppress(OSError):  # The run says why it cannot write there.
        folder.mkdir(parents=True, exist_ok=True)
    return folder


def _resolved(config: DictConfig) -> dict[str, Any]:
    """OmegaConf takes ??? for a missing value even in quotes, but a label is text."""
    for key in sorted(OmegaConf.missing_keys(config)):
        if not re.search(r"\bchoices\[|\bx0(?:\[\d+\])?\.", key):
            raise MissingMandatoryValue(f"Missing mandatory value: {key}")
    written, resolved = (OmegaConf.to_container(config, resolve=flag) for flag in (False, True))
    return typed_as_written(written, resolved)


def _arguments(command: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The problem and the keywords for ``minimize``, with the user's code imported."""
    keywords = dict(command["config"])
    keywords.pop("resume", None)
    config_dir = command["config_dir"] and Path(command["config_dir"])
    # For a _target_, as the console script does not put the current folder on the path.
    for directory in filter(None, (Path.cwd(), config_dir)):
        make_importable(directory)
    load_plugins(keywords.pop("plugins", None))
    for kind in GROUPS:
        keywords[kind] = _component(kind, keywords.get(kind), Choices(config_dir))
    problem = keywords["problem"]
    # A problem that reads a file of starts needs the variables for that.
    reads_file = isinstance(problem, dict) and isinstance(problem.get("x0"), str)
    if reads_file and keywords.get("variables") and "variables" not in problem:
        problem["variables"] = keywords.pop("variables")
    keywords["bounds"] = _with_nones(keywords.get("bounds"))
    if isinstance(keywords.get("args"), list):
        keywords["args"] = tuple(keywords["args"])
    if isinstance(problem, dict) and isinstance(problem.get("args"), list):
        problem["args"] = Spread(problem["args"])
    return keywords.pop("problem"), keywords


def _component(kind: str, section: Any, choices: Choices) -> Any:
    """A group's section as Python would have it: without its nulls, and a bare name if it can."""
    if not isinstance(section, dict):
        return section
    options = {key: value for key, value in section.items() if value is not None}
    if "_target_" in options:
        # Given on the command line, it takes the place of the group's default.
        if options.get("name") in registry.names(kind):
            del options["name"]
    elif "name" not in options:
        listed = kind in LISTS and LISTS[kind][1] in options
        options["name"] = LISTS[kind][0] if listed else _default_name(kind)
    if kind == "problem" and "bounds" in options:
        options["bounds"] = _with_nones(options["bounds"])
    _check_options(kind, options)
    if kind in LISTS:
        member = "model" if kind == "models" else kind
        for key in {LISTS[kind][1], "extra"} & set(options):
            options[key] = _with_own_files(member, options[key], choices)
    return options["name"] if set(options) == {"name"} and kind != "problem" else options


def _check_options(kind: str, options: dict[str, Any]) -> None:
    """Refuse a misspelt option even if the chosen search has no use for its group."""
    if kind == "problem" or "_target_" in options:
        return
    names = [options["name"]] if options["name"] else registry.names(kind)
    known = {key: item for name in names for key, item in registry.parameters(kind, name).items()}
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in known.values()):
        for key in set(options) - {"name", *known}:
            raise registry.unknown(f"option of {kind}:", key, [*known, "_target_"])


def _with_nones(bounds: Any) -> Any:
    """Take Python's ``None`` for YAML's ``null``."""
    if isinstance(bounds, list):
        return [_with_nones(item) for item in bounds]
    return None if bounds == "None" else bounds


def _default_name(kind: str) -> str | None:
    """For options given without a choice. ``None`` leaves the name to the search."""
    for owner in (Ensemble, Optimizer):
        if parameter := inspect.signature(owner).parameters.get(kind):
            return parameter.default
    return None


def _with_own_files(kind: str, item: Any, choices: Choices) -> Any:
    """Put the content of the user's config files in place of their names in a list."""
    if isinstance(item, list):
        return [_with_own_files(kind, member, choices) for member in item]
    file = choices.own(kind).get(item) if isinstance(item, str) else None
    return (
        item if file is None else OmegaConf.to_container(read_config(file, kind)[0], resolve=True)
    )
