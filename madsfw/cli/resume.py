"""``resume=FOLDER``: the settings that the run had, under those of the new command."""

import contextlib
import logging
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from madsfw.cli.keys import GROUPS
from madsfw.cli.relocation import relocated
from madsfw.errors import InputError
from madsfw.storage.journal import read_journal
from madsfw.storage.journal_format import FILE_NAME

logger = logging.getLogger("madsfw")

#: Keys whose new value may hold a path, which starts from where the user is now.
_WITH_PATHS = {"problem", "plugins", "initial_data"}


def check_run_folder(value: Any) -> Path:
    """The folder that the user means, which must hold a journal."""
    folder = Path(str(value)).expanduser().absolute()
    folder = folder.parent if folder.name == FILE_NAME else folder
    if (folder / FILE_NAME).is_file():
        return folder
    if (folder / "multirun.yaml").is_file():
        raise InputError(
            f"{folder} is a sweep; repeat its command with run_dir={value} to continue it, or "
            "resume one of its numbered folders."
        )
    cause = f"it has no {FILE_NAME}" if folder.is_dir() else "there is no such folder"
    raise InputError(f"{folder} cannot be resumed: {cause}.")


def resumed(folder: Path, new: dict[str, Any], overrides: Sequence[str]) -> dict[str, Any]:
    """The command to go on with. This also returns to the directory in which the run began,
    or goes to its counterpart in a project that was copied or moved.
    """
    keys = [override.lstrip("+~").partition("=")[0] for override in overrides]
    journal = read_journal(folder)
    starts = [segment.start for segment in journal.segments]
    old = next((start["command"] for start in reversed(starts) if start["command"]), None)
    if old is None:
        if "problem" in keys:
            return new
        raise InputError(
            f"The journal in {folder} holds no command; call minimize again with that run_dir, or "
            "name the problem here as well."
        )
    old = relocated(old, folder)
    config = _with_infinities(old["config"])
    if {"problem", "problem.x0"}.isdisjoint(keys):
        _replace_lost_start(config["problem"], Path(old["directory"]), journal.problem["x0"])
    # Whole groups first, then their options, as Hydra does.
    for key in sorted(keys, key=len):
        root, *path = key.split(".")
        base = config.get(root)
        if root in GROUPS and not isinstance(base, dict):
            base = {"name": base}
        config[root] = _with_entry(base, new["config"].get(root), path)
    if not _WITH_PATHS.intersection(keys):
        with contextlib.suppress(OSError):
            os.chdir(old["directory"])
    config_dir = new["config_dir"] or old["config_dir"]
    return {"config": config, "directory": os.getcwd(), "config_dir": config_dir}


def _with_entry(old: Any, new: Any, path: list[str]) -> Any:
    """``old``, with what ``new`` has at the end of a path of keys."""
    if not (path and isinstance(new, dict)):
        return new
    base, key = old if isinstance(old, dict) else {}, path[0]
    return base | {key: _with_entry(base.get(key), new.get(key), path[1:])}


def _replace_lost_start(problem: Any, directory: Path, recorded: list[Any]) -> None:
    """A start file that is gone has left its points in the journal."""
    reads_file = isinstance(problem, dict) and problem.get("name") in ("python", "executable")
    if reads_file and isinstance(problem.get("x0"), str):
        parts = (os.path.expanduser(problem.get(key) or "") for key in ("directory", "x0"))
        if not os.path.exists(file := directory.joinpath(*parts)):
            logger.warning("%s is gone, so the run goes on with the start in its journal.", file)
            problem["x0"] = recorded


def _with_infinities(value: Any) -> Any:
    """Undo the journal's spelling of infinity as text. A label is text as it stands."""
    if isinstance(value, dict):
        return {k: item if k == "choices" else _with_infinities(item) for k, item in value.items()}
    if isinstance(value, list):
        return [_with_infinities(item) for item in value]
    return float(value) if value in ("inf", "-inf") else value
