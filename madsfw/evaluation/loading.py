"""Imports the user's own code, named by module or by file."""

import functools
import importlib
import importlib.util
import os
import re
import sys
import zlib
from pathlib import Path
from types import ModuleType
from typing import Any

from madsfw.errors import InputError


def load_module(source: str, directory: Path) -> ModuleType:
    """``source`` is a dotted name, or a ``.py`` file whose path starts from ``directory``."""
    file = directory / os.path.expanduser(source) if source.endswith(".py") else None
    if file is not None and not file.is_file():
        raise InputError(f"The file {file} does not exist.")
    make_importable(directory if file is None else file.resolve().parent)
    try:
        return importlib.import_module(source) if file is None else _load_file(file.resolve())
    except (Exception, SystemExit) as error:
        raise InputError(f"{source} cannot be imported: {type(error).__name__}: {error}") from error


def make_importable(directory: Path) -> None:
    """Last on the path, so that the user's files cannot hide a package that madsfw needs."""
    if str(directory) not in sys.path:
        sys.path.append(str(directory))
    importlib.invalidate_caches()


class Named:
    """What ``file.py:name`` or ``package.module:name`` refers to; a worker imports it anew."""

    def __init__(self, reference: str, directory: Path) -> None:
        match = re.fullmatch(r"(.+):([\w.]+)|(.+)\.(?!py$)(\w+)", str(reference))
        if match is None:
            raise InputError(
                f"Name the function as file.py:name or package.module:name, not as {reference!r}."
            )
        source, self.name = filter(None, match.groups())
        self._arguments = reference, directory
        module = load_module(source, directory)
        try:
            self.target: Any = functools.reduce(getattr, self.name.split("."), module)
        except AttributeError:
            defined = [
                name
                for name, value in vars(module).items()
                if getattr(value, "__module__", None) == module.__name__
            ]
            raise InputError(
                f"{source} has no {self.name!r}; it defines: {', '.join(defined) or 'nothing'}."
            ) from None

    def __call__(self, *arguments: Any) -> Any:
        return self.target(*arguments)

    def __reduce__(self) -> tuple[type["Named"], tuple[str, Path]]:
        return Named, self._arguments


def _load_file(file: Path) -> ModuleType:
    # Under its plain name if that is free, so that the user's other files get the same module.
    if file.stem.isidentifier() and file.stem != "__main__":
        found = importlib.util.find_spec(file.stem)
        if found is not None and found.origin == str(file):
            return importlib.import_module(file.stem)
    name = f"madsfw_file_{zlib.crc32(bytes(file)):08x}"
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, file)
        assert spec is not None
        assert spec.loader is not None
        sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(sys.modules[name])
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
