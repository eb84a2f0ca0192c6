"""Follows a project that was copied or moved after its run began."""

import logging
import os
import re
import shlex
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

logger = logging.getLogger("madsfw")

#: The keys of a config that may name the user's files.
_WITH_FILES = ("problem", "plugins", "initial_data", "cases", "args")
#: A path, with what may stand before it in an option and after it in a function's reference.
_PATH_IN_WORD = re.compile(r"(-[\w-]+=)?(.*?)((?<=\.py):[\w.]+)?", re.DOTALL)


@dataclass(frozen=True)
class Move:
    """What lay in ``old`` now lies in ``new``."""

    old: Path
    new: Path

    def follow(self, path: Path) -> Path | None:
        """Where a path is now, if it has come along."""
        if not path.is_relative_to(self.old):
            return None
        moved = self.new / path.relative_to(self.old)
        return moved if os.path.exists(moved) else None


def relocated(command: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A recorded command, for the project in which its run's folder now lies.

    If the run's folder has moved without the problem's files, the command stays as it is.
    """
    move = _find_move(command, _absolute(folder))
    if move is None:
        return command
    logger.info("The project has moved from %s to %s.", move.old, move.new)
    directory, config = Path(command["directory"]), dict(command["config"])
    for key in config.keys() & _WITH_FILES:
        base = _problem_directory(command) if key == "problem" else directory
        config[key] = _rewrite(config[key], move, base)
    if isinstance(config["problem"], dict) and config["problem"].get("directory"):
        home = _problem_directory(command)
        config["problem"]["directory"] = str(move.follow(home) or home)
    return {
        "config": config,
        "directory": str(move.follow(directory) or directory),
        "config_dir": _rewrite(command["config_dir"], move, directory),
    }


def _find_move(command: dict[str, Any], folder: Path) -> Move | None:
    """The first candidate under which one of the problem's files is found again."""
    home = _problem_directory(command)
    candidates = list(_candidates(command, folder))
    files = list(_named_files(command))
    witnesses = [files]
    if not any(map(os.path.isfile, (file for file in files if file.is_relative_to(home)))):
        # A program on PATH names no file, and reads its input from the folder in which it runs.
        witnesses.append(list(home.glob("[!.]*")))
    for paths in witnesses:
        for move in candidates:
            if any(moved and moved.is_file() for moved in map(move.follow, paths)):
                return None if move.old == move.new else move
    return None if home.exists() else next((m for m in candidates if m.follow(home)), None)


def _candidates(command: dict[str, Any], folder: Path) -> Iterator[Move]:
    directory, old = Path(command["directory"]), _old_folder(command, folder)
    if old != folder:
        if old is not None:
            pairs = [(old, folder), *zip(old.parents, folder.parents, strict=False)]
            # The project's root is the first folder whose name differs, or one above that.
            first = next((i for i, (was, now) in enumerate(pairs) if was.name != now.name), 0)
            yield from (Move(was, now) for was, now in pairs[first:] if was.name)
        # The run's folder may also have another place within the project.
        yield from (Move(directory, parent) for parent in (folder, *folder.parents))
    if not directory.exists():
        yield Move(directory, Path.cwd())


def _old_folder(command: dict[str, Any], folder: Path) -> Path | None:
    if "folder" in command:
        return _absolute(command["folder"])
    # Release 0.1.0 left this to Hydra.
    with suppress(OSError, ValueError, yaml.YAMLError, LookupError, TypeError):
        record = yaml.safe_load((folder / ".hydra" / "hydra.yaml").read_bytes())
        return _absolute(record["hydra"]["runtime"]["output_dir"])
    return None


def _problem_directory(command: dict[str, Any]) -> Path:
    problem = command["config"].get("problem")
    own = problem.get("directory") if isinstance(problem, dict) else None
    return _absolute(Path(command["directory"], os.path.expanduser(str(own or ""))))


def _named_files(command: dict[str, Any]) -> Iterator[Path]:
    """Every path that a word of the problem might stand for."""
    config = command["config"]
    bases = {"problem": _problem_directory(command), "plugins": Path(command["directory"])}
    for key, base in bases.items():
        for text in _texts(config.get(key)):
            for word in {text, *text.split()}:
                path = _split(word)[1]
                yield _absolute(base / os.path.expanduser(path))
                for module in {path.partition(":")[0], path.rpartition(".")[0]}:
                    yield base / f"{module.replace('.', '/')}.py"


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, (list, dict)):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)


def _rewrite(value: Any, move: Move, base: Path) -> Any:
    """A setting with the paths that have come along at their new place."""
    if isinstance(value, dict):
        return {
            key: item if _holds_labels(key, item) else _rewrite(item, move, base)
            for key, item in value.items()
        }
    if isinstance(value, list):
        return [_rewrite(item, move, base) for item in value]
    if not isinstance(value, str):
        return value
    before, path, after = _split(value)
    path = os.path.expanduser(path)
    # A relative path needs no change if the folder from which it starts has come along too.
    if os.path.isabs(path) or not move.follow(base):
        moved = move.follow(_absolute(base / path))
        if moved is not None:
            return f"{before}{moved}{after}"
    with suppress(ValueError):  # An unclosed quote, so this is no command.
        words = shlex.split(value)
        if len(words) > 1 and (new := _rewrite(words, move, base)) != words:
            return shlex.join(new)
    return value


def _holds_labels(key: str, value: Any) -> bool:
    """A label stays as the journal has it, even if a file has that name."""
    return key == "variables" or (key == "x0" and not isinstance(value, str))


def _split(word: str) -> tuple[str, ...]:
    match = _PATH_IN_WORD.fullmatch(word)
    assert match is not None
    return match.groups("")


def _absolute(path: str | Path) -> Path:
    """Without ``..``, and with its links, which a copy may share with the original."""
    return Path(os.path.abspath(path))
