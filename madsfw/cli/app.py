"""Hands the command to Hydra, and turns whatever goes wrong into a sentence and an exit code."""

import argparse
import logging
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

import hydra
from hydra._internal.utils import get_args_parser
from hydra.errors import HydraException, MissingConfigException
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from madsfw.cli.console import report_to_console
from madsfw.cli.help import help_text
from madsfw.cli.job import BAD_INPUT, JobFailed, run_job
from madsfw.cli.overrides import load_named_plugins, translate
from madsfw.cli.sources import PACKAGE, Choices, prepare_hydra
from madsfw.errors import InputError, MadsfwError
from madsfw.formats.nomad.writers import FILES_LOGGER

_INTERRUPTED, _READER_GONE = 130, 141


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, by default the process's own, and return its exit code."""
    try:
        with report_to_console(), _help_as_text():
            _run(list(sys.argv[1:] if arguments is None else arguments))
    except (JobFailed, SystemExit) as end:
        return end.args[0] if end.args else 0
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        return _READER_GONE
    except (MadsfwError, HydraException, OmegaConfBaseException, OSError) as error:
        print(f"Error: {_sentence(error)}", file=sys.stderr)
        return BAD_INPUT
    return 0


def _run(arguments: list[str]) -> None:
    if "--version" in arguments:
        print(f"madsfw {version('madsfw')}")
        return
    options, unknown = get_args_parser().parse_known_intermixed_args(arguments)
    if unknown:
        raise InputError(
            f"Unknown option {unknown[0]}; settings are written key=value, with no dashes, and "
            "--help lists them."
        )
    if options.experimental_rerun:
        raise InputError("--experimental-rerun is not supported; use resume=FOLDER.")
    config_dir = None if options.config_dir is None else Path(options.config_dir).absolute()
    if config_dir is not None and not config_dir.is_dir():
        raise InputError(f"The config folder {config_dir} does not exist.")
    choices = Choices(config_dir)
    load_named_plugins(options.overrides)
    if options.help:
        print(help_text(choices))
        return
    prepare_hydra(config_dir)
    overrides = translate(options.overrides, choices, options.multirun)
    flags = [argument for argument in arguments if argument not in options.overrides]

    def job(config: DictConfig) -> float | list[float]:
        with _files_shown():
            return run_job(config, config_dir)

    with _command_line([*overrides, *flags]):
        hydra.main(PACKAGE, "config", version_base="1.3")(job)()


@contextmanager
def _command_line(arguments: list[str]) -> Iterator[None]:
    """Hydra reads ``sys.argv``, and lets its errors through only if the environment says so."""
    argv, was_set = sys.argv, "HYDRA_FULL_ERROR" in os.environ
    sys.argv, os.environ["HYDRA_FULL_ERROR"] = [argv[0], *arguments], "1"
    try:
        yield
    finally:
        sys.argv = argv
        if not was_set:
            del os.environ["HYDRA_FULL_ERROR"]


@contextmanager
def _help_as_text() -> Iterator[None]:
    """Hydra 1.3 gives argparse a help that is not text, which Python 3.14 refuses."""
    parser: Any = argparse.ArgumentParser
    was_own, add_argument = "add_argument" in vars(parser), parser.add_argument

    def with_text(self: argparse.ArgumentParser, *names: str, **options: Any) -> Any:
        if not isinstance(options.get("help"), (str, type(None))):
            options["help"] = str(options["help"])
        return add_argument(self, *names, **options)

    parser.add_argument = with_text
    try:
        yield
    finally:
        if was_own:
            parser.add_argument = add_argument
        else:
            del parser.add_argument


@contextmanager
def _files_shown() -> Iterator[None]:
    """Print where a run has written NOMAD's files, whose names are not those that were typed."""
    logger, handler = logging.getLogger(FILES_LOGGER), logging.StreamHandler(sys.stdout)
    handler.handleError = lambda record: None  # type: ignore[method-assign]
    # Hydra turns off the loggers that exist when it sets logging up.
    logger.disabled = False
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


def _sentence(error: BaseException) -> str:
    """Hydra's and OmegaConf's messages run over many lines, of which the first says what."""
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename} cannot be used: {error.strerror}."
    if not isinstance(error, (HydraException, OmegaConfBaseException)):
        return str(error)
    text = str(error).strip().partition("\n")[0].removesuffix(".")
    if isinstance(error, MissingConfigException) and error.options:
        text += f"; choose from: {', '.join(error.options)}"
    if isinstance(error.__cause__, (MadsfwError, OmegaConfBaseException)):
        return f"{text}: {_sentence(error.__cause__)}".removeprefix(": ")
    return f"{text}."
