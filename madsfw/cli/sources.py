"""Where the choices of a group come from: our files, the user's, and the registry."""

import itertools
import os
import re
from contextlib import suppress
from datetime import datetime
from importlib import resources
from pathlib import Path
from typing import Any

from hydra._internal.core_plugins.file_config_source import FileConfigSource
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.config_store import ConfigStore
from hydra.core.plugins import Plugins
from hydra.plugins.config_source import ConfigResult
from hydra.plugins.search_path_plugin import SearchPathPlugin
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from madsfw import registry
from madsfw.cli.keys import check_interpolations
from madsfw.errors import InputError
from madsfw.formats.yaml_file import load_yaml
from madsfw.tables.text import read_text

PACKAGE = "pkg://madsfw.conf"
_IMPLIED = {"function": "python", "command": "executable", "steps": "executable"}
#: Paths in a problem's file that are not among those that start from its ``directory``.
_OTHER_PATHS = ("initial_data", "cases", "file", "executable")


class Choices:
    """The names that a group takes on this command line."""

    def __init__(self, config_dir: Path | None) -> None:
        self._config_dir = config_dir

    def own(self, kind: str) -> dict[str, Path]:
        """The files in the user's config folder."""
        files = () if self._config_dir is None else (self._config_dir / kind).glob("*.yaml")
        return {file.stem: file for file in sorted(files)}

    def offer(self, kind: str, value: str) -> str:
        """Make sure that Hydra finds a name or a YAML file's path; return the name it has there."""
        if value.removesuffix(".yaml") in self.own(kind):
            return value
        if value.lower().endswith((".yaml", ".yml")):
            return _store_file(kind, Path(value).expanduser().absolute())
        if not resources.files("madsfw.conf").joinpath(kind, f"{value}.yaml").is_file():
            if value in registry.names(kind):
                ConfigStore.instance().store(value, {"name": value}, group=kind)
            elif not (self._config_dir and "/" in value):
                raise self._refusal(kind, value)
        return value

    def _refusal(self, kind: str, value: str) -> InputError:
        if kind == "problem" and Path(value).is_file():
            form = f"python problem.function={value}:NAME"
            form = form if value.endswith(".py") else f"nomad problem.file={value}"
            return InputError(f"problem= takes a name or a YAML file; try problem={form}.")
        if kind == "models" and value in (*registry.names("model"), *self.own("model")):
            return InputError(
                f"{value} is a single model; list it, as in 'models=[paper,{value}]'."
            )
        return registry.unknown(kind, value, [*registry.names(kind), *self.own(kind)])


def prepare_hydra(config_dir: Path | None) -> None:
    """Have the user's config folder read by `UserFolder`, and give runs folders of their own."""
    _AddUserFolder.config_dir = config_dir
    Plugins.instance().register(UserFolder)
    Plugins.instance().register(_AddUserFolder)
    OmegaConf.register_new_resolver("madsfw.new_folder", _NewFolder(), replace=True)


class _AddUserFolder(SearchPathPlugin):
    #: On the class, because Hydra makes the instance.
    config_dir: Path | None = None

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        if self.config_dir is not None:
            search_path.append("user", f"{UserFolder.scheme()}://{self.config_dir}")


class UserFolder(FileConfigSource):
    """A config folder whose files may be saved in any encoding."""

    @staticmethod
    def scheme() -> str:
        return "madsfw"

    def load_config(self, config_path: str) -> ConfigResult:
        file = Path(self.path, self._normalize_file_name(config_path))
        config, header = read_config(file, config_path.partition("/")[0])
        return ConfigResult(self.provider, self.full_path(), config, header)


def read_config(file: Path, kind: str) -> tuple[DictConfig, dict[str, Any]]:
    """A YAML file's content, and Hydra's directives at its top."""
    text = read_text(file, "config file")
    subject = f"The config file {file}"
    content = load_yaml(text, subject)
    if not isinstance(content, dict):
        found = "a list" if isinstance(content, list) else repr(content)[:60]
        raise InputError(f"{subject} must hold lines of 'key: value', not {found}.")
    if kind != "hydra":
        check_interpolations(content, "", subject)
    if kind == "problem":
        content = _as_problem_file(content, file)
    try:
        return OmegaConf.create(content), UserFolder._get_header_dict(text)
    except (OmegaConfBaseException, ValueError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{subject} cannot be read: {cause}.") from None


def _as_problem_file(content: dict[Any, Any], file: Path) -> dict[Any, Any]:
    """Supply a name that goes without saying, and read ``Bounds:`` as ``bounds:`` where safe."""
    lowered = {str(key).lower(): value for key, value in content.items()}
    implied = next((name for key, name in _IMPLIED.items() if key in lowered), None)
    implied = None if {"_target_", "defaults"} & set(lowered) else implied
    repeats = len(lowered) < len(content)
    lowered["name"] = str(lowered.get("name") or implied).lower()
    if lowered["name"] not in registry.names("problem"):
        return content
    if any(option != option.lower() for option in registry.parameters("problem", lowered["name"])):
        return content
    if lowered["name"] == "executable":
        lowered.setdefault("title", file.stem)
    if repeats:
        raise InputError(f"The config file {file} has a key twice, in different letter case.")
    return lowered


def _store_file(kind: str, file: Path) -> str:
    config, header = read_config(file, kind)
    section = config.get(kind) if header["package"] == "_global_" else config
    if isinstance(section, DictConfig) and section.get("name") in registry.names(kind):
        _anchor_paths(section, kind, file.parent)
    # The folder's name tells apart a/problem.yaml and b/problem.yaml in a sweep's report.
    stem = re.sub(r"\W", "_", f"{file.parent.name}_{file.stem}", flags=re.ASCII)
    store = ConfigStore.instance()
    taken = store.list(kind) if kind in store.repo else []
    name = next(name for name in _numbered(f"{stem}_yaml") if f"{name}.yaml" not in taken)
    store.store(name, config, group=kind, package=header["package"])
    return name


def _anchor_paths(section: DictConfig, kind: str, folder: Path) -> None:
    """The paths in a file that is named by its path start from where it lies."""
    if "directory" in registry.parameters(kind, section.name):
        section.directory = str(folder / Path(section.get("directory") or "").expanduser())
    typed: Any = OmegaConf.to_container(section)
    for key in _OTHER_PATHS if kind == "problem" else ():
        path = typed.get(key)
        # One that is not there is still sought from the current folder.
        if isinstance(path, str) and folder != Path.cwd() and os.path.isfile(folder / path):
            inside = folder.is_relative_to(Path.cwd())
            section[key] = str((folder.relative_to(Path.cwd()) if inside else folder) / path)


def _numbered(name: str) -> "itertools.chain[str]":
    return itertools.chain([name], (f"{name}_{number}" for number in itertools.count(2)))


class _NewFolder:
    """``root/date/time``, with a number after it if another run began in the same second."""

    def __init__(self) -> None:
        self._made: dict[str, str] = {}

    def __call__(self, root: str) -> str:
        if root not in self._made:
            day, time = datetime.now().strftime("%Y-%m-%d %H-%M-%S").split()
            Path(root, day).mkdir(parents=True, exist_ok=True)
            for name in _numbered(f"{root}/{day}/{time}"):
                with suppress(FileExistsError):
                    Path(name).mkdir()
                    self._made[root] = name
                    break
        return self._made[root]
